"""`--rate`, `--dtype` and `--channels`, for every command that reads recordings."""

import argparse

from cabsig.configs.runtime.raw_layout import (
    MAX_CHANNELS,
    MAX_RATE_HZ,
    MIN_RATE_HZ,
    RAW_DTYPES,
    RawLayout,
)
from cabsig.tools.arguments import number_between


def add_raw_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("samples with no header")
    group.add_argument(
        "--rate",
        type=number_between(MIN_RATE_HZ, MAX_RATE_HZ),
        metavar="HZ",
        help="samples a second; also replaces the rate that a file states",
    )
    group.add_argument("--dtype", choices=RAW_DTYPES, help="type of a raw sample (default: int16)")
    group.add_argument(
        "--channels", type=_channel_count, metavar="N", help="channels in a raw file (default: 1)"
    )


def raw_layout(args: argparse.Namespace) -> RawLayout:
    return RawLayout(rate_hz=args.rate, dtype=args.dtype, channels=args.channels)


def _channel_count(text: str) -> int:
    count = number_between(1, MAX_CHANNELS)(text)
    if not count.is_integer():
        raise argparse.ArgumentTypeError(f"must be a whole number, not {text}")
    return int(count)
