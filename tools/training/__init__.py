"""Trains the `learned` receiver: its examples, and the fitting of its weights."""
