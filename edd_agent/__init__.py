"""Plan the cheapest way to get data onto edge servers within a limit."""
