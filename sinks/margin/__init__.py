"""What `cabsig margin` adds to a run's folder: its two tables, and the mixes if asked for."""

MARGIN, BEARABLE = "margin", "bearable"
PLOT_FILE, MIXES_FOLDER = "margin.png", "mixes"
NOTHING_JUDGED = "no code was found that a receiver could be judged by, so there is no margin"
