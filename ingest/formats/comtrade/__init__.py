"""COMTRADE (IEEE C37.111), as fault recorders and protection relays write it."""
