"""Runs on the controller."""
