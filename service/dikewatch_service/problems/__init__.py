"""Single reliability problems, read from files."""
