"""The ALS-EN receivers: channel filter → baseband → symbols → confirmation → runs."""

from cabsig.configs.als_en import BAND_HZ, WORKING_RATE_HZ
from cabsig.stages.als_en.receivers import RECEIVERS, Accumulating, SingleSample
from cabsig.stages.als_en.rows import FRAME_ERROR_KINDS, ROW_TYPES

__all__ = [
    "BAND_HZ",
    "FRAME_ERROR_KINDS",
    "RECEIVERS",
    "ROW_TYPES",
    "WORKING_RATE_HZ",
    "Accumulating",
    "SingleSample",
]
