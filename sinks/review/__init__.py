"""A person's corrections and spot checks in `DIR/review`, and how they are laid over the tables."""

REVIEW_FOLDER = "review"
