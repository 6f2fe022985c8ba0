"""Measured flows and fields, from the files that instruments and solvers write."""
