"""What one window's reading leaves for the next: our weakest code, and another track's."""

from collections import defaultdict

import numpy as np

from cabsig.stages.systems.alsn.reference.records import MEMORY
from cabsig.stages.systems.alsn.reference.stretches import US_PER_FRAME
from cabsig.stages.systems.alsn.sent import Stretch
from cabsig.stages.systems.alsn.tuner import WeakestLevel

# The circuits that count: enough to outvote a weak one, and few enough to follow the line.
_LATEST_ENTRIES = 24


class Memory:
    """The compiled steps take `packed`, which holds `record`. Positions are the window's frames."""

    def __init__(self, carriers_hz: tuple[float, ...]) -> None:
        self._carriers_hz = carriers_hz
        self._levels: defaultdict[float, WeakestLevel] = defaultdict(
            lambda: WeakestLevel(_LATEST_ENTRIES)
        )
        self.packed = np.zeros(1, MEMORY)
        self.record: np.void = self.packed[0]
        self.record["own_until"] = self.record["entered_at"] = -np.inf
        # The level of our weakest code on the latest carrier; 0 before the first.
        self.weakest = 0.0

    def slide(self, hop: int) -> None:
        self.record["own_until"] -= hop
        self.record["entered_at"] -= hop

    def add(self, stretches: list[Stretch], origin: int) -> None:
        latest = None
        for stretch in stretches:
            if stretch.carrier_hz:
                latest, levels = stretch, self._levels[stretch.carrier_hz]
                levels.add(stretch)
                self.record["entries"] += bool(stretch.entry_level)
        if latest:
            record, self.weakest = self.record, levels.value()
            record["carrier"] = self._carriers_hz.index(latest.carrier_hz)
            record["weakest"], record["own_level"] = self.weakest, latest.end_level or 0.0
            record["own_until"] = latest.end_us // US_PER_FRAME - origin

    def add_foreign(self, keying: np.void) -> None:
        """The level stays as it was first heard, so that a code that grows from it is seen to."""
        record = self.record
        is_same = record["foreign_code"] == keying["code"]
        if not (is_same and 0.7 < keying["level"] / record["foreign_level"] < 1.5):
            record["foreign_level"] = keying["level"]
        record["foreign_code"], record["foreign_period"] = keying["code"], keying["period"]
