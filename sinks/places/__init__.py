"""Lays the line over a run's events: kilometres, circuits, amperes, and what repeats."""
