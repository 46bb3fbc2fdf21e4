"""Which systems have margins, and receivers to tune."""

from collections.abc import Iterable

from msgspec.structs import replace

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.settings import Settings
from cabsig.configs.runtime.tuning import checked_steps
from cabsig.stages.systems.catalogue import system_named
from cabsig.stages.systems.system import Judged


def require_pulses(system_name: str, command: str) -> None:
    system = system_named(system_name)
    if system.judged != Judged.PULSES:
        raise InputError(f"{command} counts errors in pulses, and {system.title} has none")


def with_steps(settings: Settings, steps_db: Iterable[float], mixes: bool = False) -> Settings:
    """For a run that also turns the interference up by each of these."""
    system = system_named(settings.system)
    if not system.splitter(settings):
        raise InputError(
            f"{system.title} has no margin: its signal cannot be split from its interference"
        )
    return replace(settings, steps_db=checked_steps(steps_db), keeps_mixes=bool(mixes))
