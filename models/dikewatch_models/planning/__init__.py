"""Inspection dates, the worth of measures and of inspections, and programmes within a budget."""
