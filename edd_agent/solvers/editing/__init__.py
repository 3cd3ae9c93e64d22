"""Change a plan node by node, within caps: mending, annealing and holding to an older plan."""
