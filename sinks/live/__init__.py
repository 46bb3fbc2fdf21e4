"""What leaves a live run while it goes on: events, a view, growing tables and the raw samples."""
