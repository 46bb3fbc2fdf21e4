"""Runs the receivers of a system that repeats messages."""

import numpy as np

from cabsig.stages.systems.repeated_messages import FRAME_ERROR_KINDS


def tables_of(receivers, row_types, samples, cuts=()):
    """By receiver and table, with the samples cut into chunks at those places."""
    found = [r for chunk in np.split(np.float32(samples), cuts) for r in receivers.process(chunk)]
    found += receivers.flush()
    return {
        name: {
            table: np.concatenate(
                [np.empty(0, dtype), *(r.values for r in found if r[:2] == (table, name))]
            )
            for table, dtype in row_types.items()
        }
        for name in receivers.shown
    }


def errors(tables):
    return [FRAME_ERROR_KINDS[kind] for kind in tables["frame_errors"]["kind"]]
