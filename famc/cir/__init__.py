"""Propagators: the response of a channel to one release. `coverage.py` has their table."""
