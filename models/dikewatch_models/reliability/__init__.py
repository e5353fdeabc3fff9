"""Formulas, fault trees, design points, sampling and fragility curves."""
