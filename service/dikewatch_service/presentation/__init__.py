"""What the dashboard and the dossier share: words in two languages, tables, the fault tree and the charts."""
