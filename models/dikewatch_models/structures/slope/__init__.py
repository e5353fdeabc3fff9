"""Slope stability by the method of slices."""
