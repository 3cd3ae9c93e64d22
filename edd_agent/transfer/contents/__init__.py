"""The kinds of content that a delivery can bring, behind one interface."""
