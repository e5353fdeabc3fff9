"""Embankment dams, after Berger (2018)."""
