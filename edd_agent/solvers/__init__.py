"""The algorithms: a problem in, a plan or a bound out."""
