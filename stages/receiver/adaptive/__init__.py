"""The stages of `adaptive`. The parts of `keying-tracker` are phasors → survivors → edge placer."""
