"""The paper's approximation: Algorithm 1 in `steiner`, Algorithm 2 in `mending`."""
