"""Distributions, dependence, fitting and Bayesian updates."""
