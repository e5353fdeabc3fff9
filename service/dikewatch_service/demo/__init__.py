"""An example district with generated history."""
