"""Errors, arrays, dimensions and compilation: what every other package uses."""
