"""`cabsig view`: a local page that shows a run's recordings, and takes a person's corrections."""
