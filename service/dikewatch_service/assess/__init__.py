"""Step 3: each structure's whole fault tree."""
