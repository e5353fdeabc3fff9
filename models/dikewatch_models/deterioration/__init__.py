"""Markov chains of damage states."""
