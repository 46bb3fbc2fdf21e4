"""ALSN: a carrier keyed on and off in groups of one to three pulses."""

from collections.abc import Sequence
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace

from cabsig.configs.receivers import DEFAULT_RECEIVERS, ReceiverSpec, load_receivers
from cabsig.configs.runtime.settings import Settings
from cabsig.configs.systems import ALSN, alsn
from cabsig.stages.events import US_PER_S, Pulses, as_pulses
from cabsig.stages.mixing import SPLIT
from cabsig.stages.rows import Table
from cabsig.stages.stage import Samples
from cabsig.stages.systems.alsn.events import KINDS
from cabsig.stages.systems.alsn.sent import Sent, Stretch
from cabsig.stages.systems.alsn.tables import MIX_EVENTS, tables_for
from cabsig.stages.systems.interfaces import (
    Buffers,
    ReceiverComparison,
    Reference,
    SignalDetector,
    Splitter,
)
from cabsig.stages.systems.live import LiveComparison
from cabsig.stages.systems.system import WARM_UP_S, Judged, System

# The fields of `Sent` that go as MessagePack: all but its array of pulses.
_PACKED = [field for field in msgspec.structs.fields(Sent) if field.name != "pulses"]


class Alsn(System):
    name, title = ALSN, "ALSN"
    band = alsn.BAND
    carrier_range_hz = (alsn.LOWEST_CARRIER_HZ, alsn.HIGHEST_CARRIER_HZ)
    judged = Judged.PULSES
    counted_live = (*KINDS, "failures")

    def tables(self, settings: Settings) -> Sequence[Table]:
        for_margin = [MIX_EVENTS, *[SPLIT] * settings.keeps_mixes] if settings.steps_db else []
        return [*tables_for(settings.alsn), *for_margin]

    def load_receivers(self, names: Sequence[str | Path] | None) -> tuple[ReceiverSpec, ...]:
        return load_receivers(DEFAULT_RECEIVERS if names is None else names)

    def checked(self, settings: Settings) -> Settings:
        from cabsig.stages.receiver.catalogue import checked

        return replace(settings, receivers=tuple(map(checked, settings.receivers)))

    def reference(self, settings: Settings, truth: Pulses | None = None) -> Reference:
        from cabsig.stages.systems.alsn.reference import reference
        from cabsig.stages.systems.alsn.truth import TrueReference

        found = reference.Reference(settings.alsn, settings.carrier_hz)
        return found if truth is None else TrueReference(found, truth)

    def pack_sent(self, sent: Sent) -> Buffers:
        packed = {f.name: msgspec.msgpack.encode(getattr(sent, f.name)) for f in _PACKED}
        return {**packed, "pulses": sent.pulses}

    def unpack_sent(self, buffers: Buffers) -> Sent:
        fields = {f.name: msgspec.msgpack.decode(buffers[f.name], type=f.type) for f in _PACKED}
        return Sent(pulses=as_pulses(buffers["pulses"]), **fields)

    def comparison(self, settings: Settings) -> ReceiverComparison:
        from cabsig.stages.systems.alsn.comparison import Comparison

        if not settings.steps_db:
            return Comparison(settings)

        from cabsig.stages.systems.alsn.margin.comparison import MarginComparison

        return MarginComparison(settings)

    def splitter(self, settings: Settings) -> Splitter:
        from cabsig.stages.systems.alsn.margin.splitter import CodeSplitter

        return CodeSplitter(settings)

    def live_comparison(self, settings: Settings) -> LiveComparison:
        from cabsig.stages.systems.alsn.live import LiveAlsn

        return LiveAlsn(settings)

    def detector(self, settings: Settings) -> SignalDetector:
        return _CodeDetector(self.reference(settings))

    def warm_up_end_of_reference(self, settings: Settings) -> None:
        from cabsig.stages.systems.alsn.reference import reference

        reference.Reference(settings.alsn, settings.carrier_hz).warm_up_later_steps()

    def warm_up_comparison(self, settings: Settings) -> None:
        """The receivers miss one pulse, so that the judge and the causes run too."""
        carrier_hz = settings.carrier_hz or settings.alsn.carriers_hz[0]
        comparison = self.comparison(replace(settings, carrier_hz=carrier_hz, level=1.0))
        pulses = as_pulses(np.array([2 * US_PER_S, 3 * US_PER_S], np.int64).tobytes())
        sent = Sent([Stretch(0, WARM_UP_S * US_PER_S, alsn.NONE)], pulses)
        comparison.process(self.silence(), sent, [self.silence()] * len(settings.external))
        comparison.flush()


class _CodeDetector:
    def __init__(self, reference: Reference) -> None:
        self._reference = reference

    def process(self, samples: Samples) -> tuple[float, float]:
        return _measure(self._reference.process(samples))

    def flush(self) -> tuple[float, float]:
        return _measure(self._reference.flush())


def _measure(sent: Sent) -> tuple[float, float]:
    coded = [
        ((s.end_us - s.start_us) / US_PER_S, s.end_level or 0) for s in sent.stretches if s.has_code
    ]
    return sum(seconds for seconds, _ in coded), sum(seconds * level for seconds, level in coded)
