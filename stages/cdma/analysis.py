"""CDMA-ACS's part in the pipeline."""

from collections.abc import Sequence

from cabsig.configs.cdma import load_cdma_config
from cabsig.configs.settings import Settings
from cabsig.stages.cdma.rows import ROW_TYPES
from cabsig.stages.events import ASPECTS
from cabsig.stages.message_analysis import FRAME_ERROR_KINDS, MessageAnalysis, MessageReceivers


class Analysis(MessageAnalysis):
    """See `cabsig.stages.analysis`."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.row_types, self.words = ROW_TYPES, {"kind": FRAME_ERROR_KINDS, "aspect": ASPECTS}

    def receivers(self, names: Sequence[str]) -> MessageReceivers:
        from cabsig.stages.cdma.receiver import Receiver  # The sink needs only the row types.

        return Receiver(load_cdma_config(self.settings.signal), self.settings.carrier_hz)
