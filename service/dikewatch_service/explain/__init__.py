"""Why a result is what it is, and why it changed."""
