"""From a user's YAML to validated settings in SI units."""
