"""The paper's claims, tested against a run's tables."""
