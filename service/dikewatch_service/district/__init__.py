"""The district file: its vocabulary, and the structures it describes."""
