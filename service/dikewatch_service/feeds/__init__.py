"""Water levels fetched from gauge services."""
