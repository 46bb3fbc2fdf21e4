"""`cabsig receivers`: lists the receivers and the stages, those of plug-ins included."""

import argparse

from cabsig.configs.errors import InputError
from cabsig.configs.receivers import load_receiver, receiver_names
from cabsig.sinks.messages import printable, say
from cabsig.tools.arguments import Subparsers


def add_parser(commands: Subparsers) -> argparse.ArgumentParser:
    """Declares the command."""
    summary = "list the receivers, and the stages that one of your own can use"
    return commands.add_parser("receivers", help=summary, description=summary)


def run(_: argparse.Namespace) -> int:
    """A broken plug-in gets a line, and does not hide the rest."""
    from cabsig.stages.receiver.catalogue import built_in_stages, plug_in_stages
    from cabsig.stages.systems.catalogue import BUILT_IN_SYSTEMS

    names = receiver_names()
    width = max(map(len, names)) + 2
    for name in names:
        try:
            receiver = load_receiver(name)
        except InputError as error:
            say(str(error))
            continue
        print(printable(f"{name:{width}}{receiver.description}"))
        print(printable(" " * width + " > ".join(stage.type for stage in receiver.stages)))
    for option, system in BUILT_IN_SYSTEMS.items():
        if system.receivers:
            print(f"\n--system {option}")
        for name, description in system.receivers.items():
            print(f"{name:{max(width, 15)}}{description}")
    print("\nStages:", ", ".join(built_in_stages()))
    if plug_in_stages():
        print(printable(f"Stages of plug-ins: {', '.join(plug_in_stages())}"))
    return 0
