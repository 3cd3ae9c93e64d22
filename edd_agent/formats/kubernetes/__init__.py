"""Nodes, their images, and `NetworkTopology`."""
