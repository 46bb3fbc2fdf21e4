"""Compares ALSN receivers with what was sent. `comparison.py` joins the parts:

tuner → listener → trial: judge → causes
                          grouping → decoder → failures ← expectation
"""
