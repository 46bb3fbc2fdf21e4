"""The process graph. Each lane analyses one recording at a time; all lanes share the sink.

ingest ══▶ reference ══▶ receivers ══▶ sink          ══▶ is ZeroMQ PUSH/PULL

With `--cluster`, one process stands in for the lanes, and each Dask task is a lane in itself.
"""
