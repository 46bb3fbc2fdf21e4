"""ALS-EN's part in the pipeline."""

from collections.abc import Sequence

from cabsig.configs.als_en import load_als_en_config
from cabsig.configs.settings import Settings
from cabsig.stages.als_en.rows import ROW_TYPES
from cabsig.stages.message_analysis import FRAME_ERROR_KINDS, MessageAnalysis, MessageReceivers


class Analysis(MessageAnalysis):
    """See `cabsig.stages.analysis`."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.row_types, self.words = ROW_TYPES, {"kind": FRAME_ERROR_KINDS}

    def receivers(self, names: Sequence[str]) -> MessageReceivers:
        from cabsig.stages.als_en.receivers import Receivers  # The sink needs only the row types.

        return Receivers(load_als_en_config(self.settings.signal), self.settings.carrier_hz, names)
