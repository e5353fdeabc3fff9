"""Step 1: files in, records stored once with their origin."""
