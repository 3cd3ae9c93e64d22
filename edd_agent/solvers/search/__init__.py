"""Heuristics that build plans and make them cheaper."""
