"""Signal processing and event logic. No files, sockets or printing."""

from cabsig.stages.stage import Context, Samples, Stage

__all__ = ["Context", "Samples", "Stage"]
