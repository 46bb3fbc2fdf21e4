"""The parts of the stage `keying-tracker`: phasors → survivors → edge placer."""
