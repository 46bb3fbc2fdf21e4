"""An ALS-EN generator that shares no code with the simulator, and a way to run the receivers."""

import numpy as np

from cabsig.configs.systems.als_en import WORKING_RATE_HZ, load_als_en_config
from cabsig.stages.systems.als_en.receivers import Receivers
from cabsig.stages.systems.als_en.tables import ROW_TYPES
from support.messages import tables_of

CONFIG = load_als_en_config({})
ALL_MESSAGES = [(first, second) for first in range(16) for second in range(16)]
FRAME_S = 8 / 10.9
_WORDS = [f"{word:08b}" for word in bytes.fromhex("011F2C324A5467798698ABB5CDD3E0FE")]
_STEPS_DEG = {"00": 0, "01": 90, "11": 180, "10": 270}


def keyed(messages, frames=10, carrier_hz=174.38, baud=10.9, rate_hz=WORKING_RATE_HZ):
    """Amplitude 1, with sharp phase jumps."""
    steps_deg = [
        _STEPS_DEG[a + b]
        for first, second in messages
        for a, b in zip(_WORDS[first] * frames, _WORDS[second] * frames, strict=True)
    ]
    time_s = np.arange(int(len(steps_deg) / baud * rate_hz)) / rate_hz
    phase_rad = np.radians(np.cumsum(steps_deg))[(time_s * baud).astype(int)]
    return np.sin(2 * np.pi * carrier_hz * time_s + phase_rad)


def noise(count, snr_db, seed=0, rate_hz=WORKING_RATE_HZ):
    """White, that far below a carrier of amplitude 1 within 24 Hz."""
    rms = np.sqrt(0.5 / 10 ** (snr_db / 10) * rate_hz / 2 / 24)
    return np.random.default_rng(seed).normal(0, rms, count)


def received(samples, cuts=(), carrier_hz=None, config=CONFIG):
    return tables_of(Receivers(config, carrier_hz), ROW_TYPES, samples, cuts)


def words(tables):
    return tables["messages"][["word1", "word2"]].tolist()
