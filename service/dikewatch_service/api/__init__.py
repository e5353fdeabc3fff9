"""The HTTP API: records in, results and alerts out."""
