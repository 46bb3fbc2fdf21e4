"""The options of the commands that analyse."""

import argparse
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.configs.receivers import DEFAULT_RECEIVERS
from cabsig.configs.runtime.settings import (
    DEFAULT_CHUNK_S,
    LANGUAGES,
    TABLE_FORMATS,
    Execution,
    Settings,
)
from cabsig.configs.systems import ALSN
from cabsig.tools.arguments import number
from cabsig.tools.arguments.places import add_place_arguments, place_options
from cabsig.tools.arguments.raw import add_raw_arguments, raw_layout


def add_analysis_arguments(parser: argparse.ArgumentParser, default_output: str) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="DIR",
        type=Path,
        default=Path(default_output),
        help="where the results go (default: %(default)s)",
    )
    add = parser.add_argument_group("what is compared").add_argument
    add(
        "--receivers",
        metavar="A,B",
        help=f"names or TOML files (default: {','.join(DEFAULT_RECEIVERS)},"
        " or all of another system's)",
    )
    add(
        "--external",
        metavar="NAME=CHANNEL",
        type=_external,
        action="append",
        default=[],
        help="also judge a hardware receiver, whose logic output is on that channel",
    )
    add("--truth", action="store_true", help="judge against NAME.truth.csv, not the reference")
    add("--system", metavar="NAME", default=ALSN, help="alsn (the default), als-en or cdma")
    add("--config", metavar="FILE", type=Path, help="TOML laid over the built-in values")
    add = parser.add_argument_group("found in the recording unless given").add_argument
    add("--carrier", metavar="HZ", type=number, help="the carrier that the receivers are tuned to")
    add("--level", metavar="X", type=number, help="peak of the weakest code, in the file's units")
    add("--channel", metavar="N|NAME", help="the channel with the code, counted from 1")
    add_raw_arguments(parser)
    add_place_arguments(parser)
    add = parser.add_argument_group("how it runs and reports").add_argument
    add("--format", choices=TABLE_FORMATS, default=TABLE_FORMATS[0], help="default: %(default)s")
    add("--xlsx", action="store_true", help="also write the main tables as a workbook")
    add("--lang", choices=LANGUAGES, default=LANGUAGES[0], help="of the report (default: en)")
    add(
        "--baseline", metavar="NAME", help="the receiver to measure gains over (default: the first)"
    )
    add("--jobs", metavar="N", type=int, help="recordings at a time (default: by the cores)")
    add(
        "--chunk",
        metavar="SECONDS",
        type=number,
        default=DEFAULT_CHUNK_S,
        help="signal in one message (default: %(default)g)",
    )
    add("--in-process", action="store_true", help="no workers, for a debugger or a profiler")


def settings_from(args: argparse.Namespace) -> Settings:
    from cabsig.tools.options import build_settings  # It loads numpy, which `--help` need not.

    if len(dict(args.external)) < len(args.external):
        raise InputError("--external: each hardware receiver needs a name of its own")
    return build_settings(
        receivers=args.receivers,
        system=args.system,
        carrier_hz=args.carrier,
        level=args.level,
        channel=args.channel,
        layout=raw_layout(args),
        truth=args.truth,
        config=args.config,
        external=dict(args.external),
        odometer=args.odometer,
    )


def execution_from(args: argparse.Namespace) -> Execution:
    cluster = getattr(args, "cluster", None)
    return Execution(
        args.format,
        args.jobs,
        args.chunk,
        cluster,
        args.lang,
        args.baseline,
        args.in_process,
        place_options(args),
        args.xlsx,
    )


def _external(text: str) -> tuple[str, str]:
    name, _, channel = (part.strip() for part in text.rpartition("="))
    if not (name and channel):
        raise argparse.ArgumentTypeError(f"must be NAME=CHANNEL, such as relay=2, not {text}")
    return name, channel
