"""CDMA-ACS's part in the pipeline."""

from cabsig.configs.cdma import load_cdma_config
from cabsig.configs.settings import Settings
from cabsig.stages.cdma.confirmation import FRAME_ERROR_KINDS
from cabsig.stages.cdma.receiver import ROW_TYPES, Receiver
from cabsig.stages.events import ASPECTS
from cabsig.stages.message_analysis import MessageAnalysis, MessageReceiver


class Analysis(MessageAnalysis):
    """See `cabsig.stages.analysis`."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.row_types, self.words = ROW_TYPES, {"kind": FRAME_ERROR_KINDS, "aspect": ASPECTS}

    def receiver(self, name: str) -> MessageReceiver:
        return Receiver(load_cdma_config(self.settings.signal), self.settings.carrier_hz)
