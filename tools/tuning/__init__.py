"""Margins of receivers, and the search for their values, on a user's own recordings."""
