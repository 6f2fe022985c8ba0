"""A run's results in words: the user's own link, and the paper's claims tested against the tables."""
