"""Measurements of the agent. Run one with `python -m benchmarks.NAME`."""
