"""The cab-signal systems that `--system` chooses from. A new one adds its files and a line here."""

from collections.abc import Callable
from typing import Any, NamedTuple

import msgspec

from cabsig.configs.systems import als_en, alsn, cdma


class System(NamedTuple):
    """What the pipeline has to know of a system."""

    title: str
    # A recording is brought to this rate once, with the band up to `band_hz` intact.
    working_rate_hz: int
    band_hz: float
    carrier_range_hz: tuple[float, float]
    # The module that holds its `Analysis`.
    stages: str
    # Names and descriptions. ALSN has none here, as its receivers are files.
    receivers: dict[str, str]
    # Takes the system's own table of a `--config` file.
    load_config: Callable[[dict[str, Any]], msgspec.Struct] | None


ALSN = "alsn"
SYSTEMS = {
    ALSN: System(
        "ALSN",
        alsn.WORKING_RATE_HZ,
        110,
        (alsn.LOWEST_CARRIER_HZ, alsn.HIGHEST_CARRIER_HZ),
        "cabsig.stages.systems.alsn.analysis",
        {},
        None,
    ),
    "als-en": System(
        "ALS-EN",
        als_en.WORKING_RATE_HZ,
        als_en.BAND_HZ,
        (100, als_en.BAND_HZ),
        "cabsig.stages.systems.als_en.analysis",
        {
            "single-sample": "The receiver in service: one sample of the phase in each symbol",
            "accumulating": "Batraev's: sums each symbol, on a clock from the phase jumps",
        },
        als_en.load_als_en_config,
    ),
    "cdma": System(
        "CDMA-ACS",
        cdma.WORKING_RATE_HZ,
        cdma.HIGHEST_CARRIER_HZ + cdma.HALF_BAND_HZ,
        (cdma.LOWEST_CARRIER_HZ, cdma.HIGHEST_CARRIER_HZ),
        "cabsig.stages.systems.cdma.analysis",
        {"despreading": "Limiter, notches, correlation demodulator and despreader"},
        cdma.load_cdma_config,
    ),
}
