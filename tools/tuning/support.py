"""Which systems have margins, and receivers to tune."""

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.settings import Settings
from cabsig.stages.systems.catalogue import system_named
from cabsig.stages.systems.system import Judged


def require_pulses(system_name: str, command: str) -> None:
    system = system_named(system_name)
    if system.judged != Judged.PULSES:
        raise InputError(f"{command} counts errors in pulses, and {system.title} has none")


def require_splitter(settings: Settings) -> None:
    system = system_named(settings.system)
    if not system.splitter(settings):
        raise InputError(f"the signal of {system.title} cannot be split from its interference")
