"""Step 5: inspections, priorities, and the programme of measures."""
