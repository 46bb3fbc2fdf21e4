"""A run on recordings: their source, the store at the end, and resuming."""
