"""The worker process: warm up, take a task, run it in slices, report."""
