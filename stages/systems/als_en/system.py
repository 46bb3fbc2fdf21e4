"""ALS-EN: two repeated words, sent by differential QPSK."""

from collections.abc import Sequence
from typing import Any, ClassVar

import msgspec

from cabsig.configs.runtime.settings import Settings
from cabsig.configs.systems import Band, als_en
from cabsig.stages.rows import Table
from cabsig.stages.systems.als_en.tables import TABLES
from cabsig.stages.systems.repeated_messages import MessageReceivers, MessageSystem


class AlsEn(MessageSystem):
    name, title = "als-en", "ALS-EN"
    band = Band(als_en.WORKING_RATE_HZ, als_en.BAND_HZ)
    carrier_range_hz = (100, als_en.BAND_HZ)
    receivers: ClassVar = {
        "single-sample": "The receiver in service: one sample of the phase in each symbol",
        "accumulating": "Batraev's: sums each symbol, on a clock from the phase jumps",
    }

    def tables(self, settings: Settings) -> Sequence[Table]:
        return TABLES

    def take_config(self, tables: dict[str, Any]) -> dict[str, Any]:
        return dict(msgspec.to_builtins(als_en.load_als_en_config(tables.pop(self.name, {}))))

    def build_receivers(self, settings: Settings, names: Sequence[str]) -> MessageReceivers:
        from cabsig.stages.systems.als_en.receivers import Receivers

        return Receivers(als_en.load_als_en_config(settings.signal), settings.carrier_hz, names)
