"""Spreadsheets, and the records that they share with graph files."""
