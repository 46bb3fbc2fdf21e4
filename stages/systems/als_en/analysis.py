"""ALS-EN's part in the pipeline."""

from collections.abc import Sequence

from cabsig.configs.runtime.settings import Settings
from cabsig.configs.systems.als_en import load_als_en_config
from cabsig.stages.systems.als_en.rows import ROW_TYPES
from cabsig.stages.systems.repeated_messages import (
    FRAME_ERROR_KINDS,
    MessageAnalysis,
    MessageReceivers,
)


class Analysis(MessageAnalysis):
    """See `cabsig.stages.systems.system`."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.row_types, self.words = ROW_TYPES, {"kind": FRAME_ERROR_KINDS}

    def receivers(self, names: Sequence[str]) -> MessageReceivers:
        from cabsig.stages.systems.als_en.receivers import (
            Receivers,  # The sink needs only the row types.
        )

        return Receivers(load_als_en_config(self.settings.signal), self.settings.carrier_hz, names)
