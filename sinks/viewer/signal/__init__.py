"""The waveform, the envelope and the spectrogram of any stretch of a recording."""
