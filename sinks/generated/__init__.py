"""Simulated trips, data sets and trained models."""
