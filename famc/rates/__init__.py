"""A link's error rates: its taps, handed to a detector."""
