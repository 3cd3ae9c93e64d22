"""Refinement in other processes, as the server sees it."""
