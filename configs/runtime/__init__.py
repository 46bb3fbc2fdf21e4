"""What a user says about one run."""
