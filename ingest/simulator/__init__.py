"""A physical model of the ALSN channel, from the transmitter to the recorder."""

from cabsig.ingest.simulator.trip import Trip

__all__ = ["Trip"]
