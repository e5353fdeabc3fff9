"""Step 4: rules, and the life of an alert."""
