"""A run on a feed: its source, and the sink that saves and announces as it goes."""
