"""The fast engine: the likeliest bit of on-off keying, from one whole count."""
