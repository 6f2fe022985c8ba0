"""What a user may type, and how a mistake in it is worded."""
