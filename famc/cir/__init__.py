"""Deterministic channel impulse responses: the passive closed form, the EDA and the exact solver."""
