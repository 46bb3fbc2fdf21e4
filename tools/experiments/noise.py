"""The receivers in white noise. Khokhrin (2025), ch. 3, figure 6.

    ratio = A² / mean(envelope of the noise alone)² = (A² / 2) / (N₀ · B)

His ratio is that at the decision device. We read it as one of powers, at the output of `kp`'s
detector, so B is the noise bandwidth of the filter and the detector together.
"""

import math

import numpy as np

from cabsig.configs.alsn import WORKING_RATE_HZ
from cabsig.configs.receivers import load_receiver
from cabsig.configs.scenario import Tables
from cabsig.sinks.experiment.result import Result
from cabsig.stages.receiver.catalogue import build_stage
from cabsig.stages.stage import Context
from cabsig.tools.experiments.common.bench import CARRIER_HZ
from cabsig.tools.experiments.common.sweep import Sweep, run_sweep

_RATIOS = range(4, 35, 3)


def run(quick: bool) -> Result:
    """Every receiver gets the same noise."""
    bandwidth_hz = _noise_bandwidth_hz()
    steps: dict[int, Tables] = {
        ratio: {"noise": {"snr_db": 10 * math.log10(ratio), "bandwidth_hz": bandwidth_hz}}
        for ratio in _RATIOS
    }
    sweep = Sweep(
        "Receivers in white noise (Khokhrin, figure 6)",
        "snr",
        "signal to noise at the decision device, in power",
        steps,
        published_gains=(1.1, 1.2),
        published_safety_gain=2.1,
        notes=[
            f"The ratio is one of powers, in the {bandwidth_hz:.1f} Hz that kp's filter and"
            " detector pass. Most errors, and so most of a gain, come from the lowest ratios."
        ],
    )
    return run_sweep(sweep, 180 if quick else 7200)


def _noise_bandwidth_hz() -> float:
    """By Parseval's theorem, from the envelope's response to one sample."""
    response = np.zeros(WORKING_RATE_HZ, np.float32)
    response[0] = 1
    for spec in load_receiver("kp").stages[:-1]:
        response = build_stage(spec, Context(WORKING_RATE_HZ, CARRIER_HZ)).process(response)
    return float(response @ response) * WORKING_RATE_HZ / 4
