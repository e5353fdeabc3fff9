"""Step 2: priors and all records to distributions and state probabilities."""
