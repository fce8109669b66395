"""The wire format, and its translation into pricing objects."""
