"""A network as the fleets that solvers take: the real one, and smaller ones that are like it."""
