"""One page that says what a run studied and found, from its tables alone."""
