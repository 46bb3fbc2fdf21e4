"""The process graph. Each lane analyses one recording at a time; all lanes share the sink.

ingest ══▶ reference ══▶ receivers ══▶ sink          ══▶ is ZeroMQ PUSH/PULL
"""
