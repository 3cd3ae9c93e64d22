"""What the module does on a node, with nothing but the standard library."""
