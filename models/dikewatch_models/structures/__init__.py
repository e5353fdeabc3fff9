"""Limit states of the built-in kinds of structure."""
