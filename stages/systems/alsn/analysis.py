"""ALSN's part in the pipeline. Each process imports only the stages that it runs."""

from msgspec.structs import replace

from cabsig.configs.runtime.settings import Settings
from cabsig.configs.systems.alsn import CODES
from cabsig.stages.events import ASPECTS, US_PER_S
from cabsig.stages.stage import Samples
from cabsig.stages.systems.alsn.events import CAUSES, EVIDENCE, KINDS, REJECTIONS
from cabsig.stages.systems.alsn.sent import Sent
from cabsig.stages.systems.alsn.tables import ROW_TYPES
from cabsig.stages.systems.system import ReceiverComparison, Reference, SignalDetector


class Analysis:
    """See `cabsig.stages.systems.system`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.row_types = ROW_TYPES
        self.words: dict[str, tuple[str, ...]] = {
            "code": CODES,
            "kind": KINDS,
            "cause": CAUSES,
            "evidence": EVIDENCE,
            "aspect": ASPECTS,
            "rejected": REJECTIONS,
            "transmitter": (*settings.alsn.transmitters, "unknown"),
        }

    def checked(self) -> Settings:
        from cabsig.stages.receiver.catalogue import checked

        return replace(self._settings, receivers=tuple(map(checked, self._settings.receivers)))

    def recovery(self) -> Reference:
        from cabsig.stages.systems.alsn.reference.reference import Reference

        return Reference(self._settings.alsn, self._settings.carrier_hz)

    def contest(self, is_live: bool = False) -> ReceiverComparison:
        from cabsig.stages.systems.alsn.comparison import Comparison

        return Comparison(self._settings, is_live)

    def presence(self) -> SignalDetector:
        return _CodePresence(self.recovery())


class _CodePresence:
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
