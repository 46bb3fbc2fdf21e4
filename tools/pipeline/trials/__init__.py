"""Trials: runs of the chain that only count errors, for tuning."""
