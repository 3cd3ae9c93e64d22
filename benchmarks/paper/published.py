"""The figures in the text of the paper's section 5.2."""

from benchmarks.paper.sets import Setting

# The ends of Sets 1.1 and 2.1, and each method's mean cost there.
ENDS = (Setting(10, 1.0), Setting(35, 1.0), Setting(200, 2.0), Setting(700, 2.0))
COSTS: dict[str, tuple[float | None, ...]] = {
    "EDD-IP": (41.2, 134.8, None, None),
    "EDD-A": (59.8, 170.6, 617.4, 2196.2),
    "MMR": (59.8, 193.2, 655.0, 2341.6),
    "Greedy": (61.6, 201.2, 724.4, 2559.6),
    "Random": (64.6, 256.8, 1138.8, 6028.8),
}

# (Set, method, rival): by how many percent the method is cheaper.
ADVANTAGES = {
    ("1", "EDD-IP", "EDD-A"): 18.22,
    ("1", "EDD-IP", "MMR"): 28.01,
    ("1", "EDD-IP", "Greedy"): 32.54,
    ("1", "EDD-IP", "Random"): 48.34,
    ("1", "EDD-A", "MMR"): 11.96,
    ("1", "EDD-A", "Greedy"): 17.62,
    ("1", "EDD-A", "Random"): 36.87,
    ("1.2", "EDD-IP", "EDD-A"): 21.38,
    ("1.2", "EDD-A", "MMR"): 13.46,
    ("1.2", "EDD-A", "Greedy"): 24.23,
    ("1.2", "EDD-A", "Random"): 40.44,
    ("1.3", "EDD-IP", "EDD-A"): 16.09,
    ("1.3", "EDD-A", "MMR"): 13.79,
    ("1.3", "EDD-A", "Greedy"): 17.24,
    ("1.3", "EDD-A", "Random"): 44.77,
    ("1.4", "EDD-IP", "EDD-A"): 15.56,
    ("1.4", "EDD-A", "MMR"): 11.27,
    ("1.4", "EDD-A", "Greedy"): 11.79,
    ("1.4", "EDD-A", "Random"): 28.20,
    ("2.2", "EDD-A", "MMR"): 10.68,
    ("2.2", "EDD-A", "Greedy"): 14.70,
    ("2.2", "EDD-A", "Random"): 42.67,
}
