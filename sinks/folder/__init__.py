"""The output folder: its lock, the store of rows, and run.json."""
