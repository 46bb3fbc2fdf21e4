"""What margins and tuning find, and the files and the terminal output that are made of it."""
