"""Bytes to text, and JSON or YAML to messages and back."""
