"""The release of famc. It stands here so that any layer can record it."""

__version__ = "2.0.0"
