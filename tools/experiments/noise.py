"""The receivers in white noise. Khokhrin (2025), ch. 3, figure 6.

    ratio = A² / mean(envelope of the noise alone)² = (A² / 2) / (N₀ · B)

His ratio is that at the decision device. We read it as one of powers, at the output of `kp`'s
detector, so B is the noise bandwidth of the filter and the detector together.
"""

import math

import numpy as np

from cabsig.configs.receivers import load_receiver
from cabsig.configs.simulation.scenario import Tables
from cabsig.configs.systems.alsn import WORKING_RATE_HZ
from cabsig.sinks.experiment.result import Result
from cabsig.tools.experiments.common.bench import through
from cabsig.tools.experiments.common.sweep import Sweep, run_sweep

_RATIOS = range(4, 35, 3)


def run(quick: bool) -> Result:
    """Every receiver gets the same noise."""
    sweep = Sweep(
        "Receivers in white noise (Khokhrin, figure 6)",
        "snr",
        "signal to noise at the decision device, in power",
        {ratio: at_ratio(ratio) for ratio in _RATIOS},
        published_gains=(1.1, 1.2),
        published_safety_gain=2.1,
        notes=[
            f"The ratio is one of powers, in the {_noise_bandwidth_hz():.1f} Hz that kp's filter"
            " and detector pass. Most errors, and so most of a gain, come from the lowest ratios.",
            "Our gains exceed the paper's because the peaks of strong noise pass the suppressor's"
            " threshold, and are cut. At high ratios kpigp and advu are alike.",
        ],
    )
    return run_sweep(sweep, 180 if quick else 7200)


def at_ratio(ratio: float) -> Tables:
    """A scenario's table for that much noise."""
    return {"noise": {"snr_db": 10 * math.log10(ratio), "bandwidth_hz": _noise_bandwidth_hz()}}


def _noise_bandwidth_hz() -> float:
    """By Parseval's theorem, from the envelope's response to one sample."""
    impulse = np.zeros(WORKING_RATE_HZ, np.float32)
    impulse[0] = 1
    response = through(load_receiver("kp").stages[:-1], impulse)
    return float(response @ response) * WORKING_RATE_HZ / 4
