"""Slot probabilities: where the molecules of one release are counted."""
