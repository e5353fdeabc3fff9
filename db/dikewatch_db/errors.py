"""Errors of the database that a user can act on."""


class StorageError(Exception):
    """The database cannot be used as asked; the message says why, and never holds a password."""
