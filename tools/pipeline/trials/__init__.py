"""Trials: runs of the chain that only count errors, for margins and for tuning."""
