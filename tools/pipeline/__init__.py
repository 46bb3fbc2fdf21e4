"""Runs the chain. `chain.py` says what it is; `run.py` spreads it over processes and starts it.

ingest ══▶ reference ══▶ receivers ══▶ sink          ══▶ is ZeroMQ, or a plain call
"""
