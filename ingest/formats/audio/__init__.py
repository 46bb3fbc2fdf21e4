"""Audio that needs a decoder."""
