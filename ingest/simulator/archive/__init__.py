"""Many simulated trips over one line, with their position logs and their truth."""

from cabsig.ingest.simulator.archive.runs import Archive, Run

__all__ = ["Archive", "Run"]
