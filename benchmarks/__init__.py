"""Benchmarks, the accuracy sweep, and fault and load runs."""
