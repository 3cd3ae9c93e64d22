"""Spreadsheets, and the records of nodes and links that they share with graph files."""
