"""The systems that `--system` chooses from. A new one adds its folder, and its name here."""

from functools import cache
from importlib.metadata import entry_points

from cabsig.configs.runtime.settings import Settings, check_choice
from cabsig.stages.axle_counter import ODOMETER
from cabsig.stages.rows import Table
from cabsig.stages.systems.als_en.system import AlsEn
from cabsig.stages.systems.alsn.system import Alsn
from cabsig.stages.systems.alsn.tables import IN_EVERY_RUN
from cabsig.stages.systems.cdma.system import Cdma
from cabsig.stages.systems.repeated_messages import ANY_MESSAGES
from cabsig.stages.systems.system import System

BUILT_IN_SYSTEMS: dict[str, System] = {each.name: each for each in (Alsn(), AlsEn(), Cdma())}
# For trying a system from another package. Unlike the groups for receivers, it may change.
_ENTRY_POINT_GROUP = "cabsig.systems"


@cache
def system_named(name: str) -> System:
    if name in BUILT_IN_SYSTEMS:
        return BUILT_IN_SYSTEMS[name]
    plug_ins = entry_points(group=_ENTRY_POINT_GROUP)
    check_choice("--system", name, [*BUILT_IN_SYSTEMS, *sorted(plug_ins.names)])
    system: System = plug_ins[name].load()()
    return system


def tables_of(settings: Settings) -> dict[str, Table]:
    """A run's tables of events: its system's, and those that scripts find after any run."""
    tables = {table.name: table for table in system_named(settings.system).tables(settings)}
    if settings.odometer is not None:
        tables[ODOMETER.name] = ODOMETER
    return tables | {t.name: t for t in (*IN_EVERY_RUN, ANY_MESSAGES) if t.name not in tables}
