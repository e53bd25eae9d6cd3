"""The release's number, in a separate module so that any layer can import it."""

__version__ = "0.1.0"
