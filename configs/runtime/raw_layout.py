"""What a user says about samples that have no header."""

from typing import Literal

from cabsig.configs.toml_files import Strict

RAW_DTYPES = ("int16", "int32", "float32", "float64")
MIN_RATE_HZ = 200.0
MAX_RATE_HZ = 1e11
MAX_CHANNELS = 256


class RawLayout(Strict, frozen=True):
    """`--rate`, `--dtype` and `--channels`."""

    rate_hz: float | None = None
    dtype: Literal["int16", "int32", "float32", "float64"] | None = None
    channels: int | None = None
