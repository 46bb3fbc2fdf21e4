"""The cab-signal systems."""
