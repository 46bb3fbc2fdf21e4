"""Runs the chain. `chain.py` says what it is; `run.py` spreads it over processes and starts it.

ingest ══▶ reference ══▶ receivers ══▶ sink          ══▶ is ZeroMQ, or a plain call
"""

# At Python's own 700, importing and compiling spend much of their time collecting nothing.
OBJECTS_PER_COLLECTION = 50_000
