"""Graphs and trees as kernels hold them: heaps, reach, paths, layers and shrinking."""
