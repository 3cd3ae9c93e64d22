"""The exact integer program, on OR-Tools."""
