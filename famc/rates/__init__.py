"""A link's error rates: its slots become what a detector receives, and an engine scores that."""
