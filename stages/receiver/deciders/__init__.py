"""The parts of the two stages that decide codes: `bayes-rule` and `neural-classifier`."""
