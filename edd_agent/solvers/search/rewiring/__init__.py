"""Annealing within caps by very small moves, among plans that may be late."""
