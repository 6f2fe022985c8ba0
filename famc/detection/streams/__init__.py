"""Random symbols, the samples that they cause, and detectors that decide them one by one."""
