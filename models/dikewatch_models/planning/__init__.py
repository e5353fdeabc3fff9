"""Inspection dates and priorities."""
