"""Call origins and other nodes, and prove who is calling."""
