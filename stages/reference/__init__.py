"""The reference: what was sent, recovered from the recording alone.

envelope → cycles → chains → keying (hum, pattern, edges) → doubts → reading → reference
"""
