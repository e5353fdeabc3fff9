"""The `dam` kind: embankment dams after Berger (2018)."""
