"""Validated settings, and the TOML files that hold their defaults."""
