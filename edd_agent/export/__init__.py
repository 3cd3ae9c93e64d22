"""Turn a request and a plan into files for the tools that move the data."""
