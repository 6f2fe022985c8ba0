"""A study: its scenarios and sweeps as typed grids of points, and the config that describes it."""
