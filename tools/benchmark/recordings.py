"""The simulated recordings that are timed: 16 bits at 10 kHz, made once and kept."""

from pathlib import Path

import numpy as np
import soundfile

from cabsig.tools.benchmark.commands import cabsig, wall_s

RATE_HZ = 10_000
_MINUTE = 60 * RATE_HZ


class Recordings:
    """Each method gives a file in the folder."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder

    def simulated(self, minutes: int, seed: int = 1, scenario: str = "field") -> Path:
        path = self._folder / f"{scenario}-{minutes}min-{seed}.wav"
        if not path.exists():
            options = "--seconds", 60 * minutes, "--seed", seed, "--rate", RATE_HZ
            wall_s(cabsig("simulate", scenario, "-o", path, *options))
        return path

    def without_code(self, minutes: int, deviation: float) -> Path:
        """Noise, or digital silence, after a minute of code that the receivers tune to."""
        path = self._folder / f"noise-{minutes}min-{deviation}.wav"
        if not path.exists():
            noise = np.random.default_rng(1).normal(0, deviation, 10 * _MINUTE)
            draft = path.with_suffix(".draft")
            with soundfile.SoundFile(draft, "w", RATE_HZ, 1, "PCM_16", format="WAV") as file:
                file.write(soundfile.read(self.simulated(1))[0])
                for minute in range(1, minutes):
                    file.write(noise[minute % 10 * _MINUTE :][:_MINUTE])
            draft.replace(path)
        return path
