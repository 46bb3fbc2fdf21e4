"""The CDMA-ACS receiver `despreading`, and the rows that it gives."""

from cabsig.configs.cdma import WORKING_RATE_HZ
from cabsig.stages.cdma.confirmation import FRAME_ERROR_KINDS
from cabsig.stages.cdma.receiver import ROW_TYPES, Receiver

__all__ = ["FRAME_ERROR_KINDS", "ROW_TYPES", "WORKING_RATE_HZ", "Receiver"]
