"""Planning under caps: the count program, its bounds and plans, and their order of work."""
