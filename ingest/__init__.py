"""Everything that brings samples in: files, the simulator, rate conversion."""
