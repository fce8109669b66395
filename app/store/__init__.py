"""What outlives a request: cached results, jobs, the queue and the embedded server."""
