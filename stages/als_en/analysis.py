"""ALS-EN's part in the pipeline."""

from cabsig.configs.als_en import load_als_en_config
from cabsig.configs.settings import Settings
from cabsig.stages.als_en.rows import FRAME_ERROR_KINDS, ROW_TYPES
from cabsig.stages.message_analysis import MessageAnalysis, MessageReceiver


class Analysis(MessageAnalysis):
    """See `cabsig.stages.analysis`."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.row_types, self.words = ROW_TYPES, {"kind": FRAME_ERROR_KINDS}

    def receiver(self, name: str) -> MessageReceiver:
        from cabsig.stages.als_en.receivers import RECEIVERS

        return RECEIVERS[name](load_als_en_config(self.settings.signal), self.settings.carrier_hz)
