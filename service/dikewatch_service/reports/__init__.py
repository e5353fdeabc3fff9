"""Results to take away: the dossier and the exports."""
