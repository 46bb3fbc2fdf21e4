"""The reference: what was sent, recovered from the recording alone.

envelope → cycles → chains → keying (hum, pattern, edges) → doubts → reading → reference

All but `reference` is compiled. It is written in plain loops, which compile many times faster
than array expressions.
"""
