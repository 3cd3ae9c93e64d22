"""GML, GraphML and node-link JSON."""
