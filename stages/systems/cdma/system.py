"""CDMA-ACS: a repeated command, spread by a Walsh code and sent by differential BPSK."""

from collections.abc import Sequence
from typing import Any, ClassVar

import msgspec

from cabsig.configs.runtime.settings import Settings
from cabsig.configs.systems import Band, cdma
from cabsig.stages.rows import Table
from cabsig.stages.systems.cdma.tables import TABLES
from cabsig.stages.systems.repeated_messages import MessageReceivers, MessageSystem


class Cdma(MessageSystem):
    name, title = "cdma", "CDMA-ACS"
    band = Band(cdma.WORKING_RATE_HZ, cdma.HIGHEST_CARRIER_HZ + cdma.HALF_BAND_HZ)
    carrier_range_hz = (cdma.LOWEST_CARRIER_HZ, cdma.HIGHEST_CARRIER_HZ)
    receivers: ClassVar = {
        "despreading": "Limiter, notches, correlation demodulator and despreader"
    }

    def tables(self, settings: Settings) -> Sequence[Table]:
        return TABLES

    def take_config(self, tables: dict[str, Any]) -> dict[str, Any]:
        return dict(msgspec.to_builtins(cdma.load_cdma_config(tables.pop(self.name, {}))))

    def build_receivers(self, settings: Settings, names: Sequence[str]) -> MessageReceivers:
        from cabsig.stages.systems.cdma.receiver import Receiver

        return Receiver(cdma.load_cdma_config(settings.signal), settings.carrier_hz)
