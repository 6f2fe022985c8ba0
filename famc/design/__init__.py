"""Designs of the electric field under an energy budget."""
