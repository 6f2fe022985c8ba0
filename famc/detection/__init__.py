"""Error rates of detectors that count molecules."""
