"""Splits a recording into the code and the rest, so that the rest can be turned up."""
