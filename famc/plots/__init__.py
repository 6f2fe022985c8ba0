"""Figures, one kind to a file, drawn from the result tables."""
