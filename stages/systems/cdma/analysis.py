"""CDMA-ACS's part in the pipeline."""

from collections.abc import Sequence

from cabsig.configs.runtime.settings import Settings
from cabsig.configs.systems.cdma import load_cdma_config
from cabsig.stages.events import ASPECTS
from cabsig.stages.systems.cdma.rows import ROW_TYPES
from cabsig.stages.systems.repeated_messages import (
    FRAME_ERROR_KINDS,
    MessageAnalysis,
    MessageReceivers,
)


class Analysis(MessageAnalysis):
    """See `cabsig.stages.systems.system`."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.row_types, self.words = ROW_TYPES, {"kind": FRAME_ERROR_KINDS, "aspect": ASPECTS}

    def receivers(self, names: Sequence[str]) -> MessageReceivers:
        from cabsig.stages.systems.cdma.receiver import (
            Receiver,  # The sink needs only the row types.
        )

        return Receiver(load_cdma_config(self.settings.signal), self.settings.carrier_hz)
