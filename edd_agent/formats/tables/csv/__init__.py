"""CSV files: where the table is, what kind it is, and which nodes its names mean."""
