"""The tables: made from rows, written, read back, and summed up."""
