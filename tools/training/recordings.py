"""Examples from a user's own recordings, labelled by the reference.

A recording is read twice, first for its codes and then for its windows, and is never held whole.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.settings import DEFAULT_CHUNK_S, Settings
from cabsig.configs.systems.alsn import BAND, UNCERTAIN
from cabsig.ingest.channel import ChannelReader
from cabsig.ingest.discovery import find_recordings
from cabsig.ingest.formats import open_recording
from cabsig.ingest.recording import Recording
from cabsig.ingest.simulator.windows import slide
from cabsig.sinks.console.work_bar import work_bar
from cabsig.sinks.messages import say
from cabsig.stages.events import US_PER_SAMPLE
from cabsig.stages.stage import Samples
from cabsig.stages.systems.alsn.reference.reference import Reference
from cabsig.stages.systems.alsn.sent import Stretch
from cabsig.stages.systems.alsn.tuner import Tuner, Tuning
from cabsig.tools.pipeline.channel_choice import choose_channel
from cabsig.tools.training.examples import HOP, WINDOW, Examples, examples_of, joined

# With more than this, the windows are taken further apart.
_MOST_WINDOWS = 40_000
# In multiples of the weakest code. A window with more holds a wild sample.
_FULL_SCALE = 1e6


class Labelled(NamedTuple):
    """A recording, and each code sent in it with the sample at which it ends."""

    recording: Recording
    channel: int
    ends: list[int]
    codes: list[int]
    tunings: list[Tuning]


def label_all(paths: Sequence[str], settings: Settings) -> tuple[list[Labelled], int]:
    """Also counts those that were left out, each with a line that says why."""
    sources, labelled = find_recordings(paths), []
    with work_bar("labelling", len(sources)) as advance:
        for source in sources:
            try:
                labelled.append(_label(source.path, settings))
            except InputError as error:
                reason = f"{source.name}: {str(error).removeprefix(f'{source.path}: ')}"
                if len(sources) == 1:
                    raise InputError(reason) from None
                say(f"left out {reason}")
            advance(1)
    if paths and not labelled:
        raise InputError("none of the recordings can be learned from")
    return labelled, len(sources) - len(labelled)


def _label(path: Path, settings: Settings) -> Labelled:
    """Refuses a recording that has nothing to teach."""
    recording = open_recording(path, settings.layout)
    labelled = Labelled(recording, choose_channel(recording, settings), [], [], [])
    tuner = Tuner(settings.carrier_hz, settings.level)
    for stretch in _stretches(labelled, settings):
        tuner.add(stretch)
        if labelled.codes[-1:] == [stretch.code]:
            del labelled.ends[-1], labelled.codes[-1]
        labelled.ends.append(stretch.end_us // US_PER_SAMPLE)
        labelled.codes.append(stretch.code)
    tuner.flush()
    if not tuner.tunings:
        raise InputError("no ALSN code found; --carrier with --level takes it as having none")
    lengths = np.diff(labelled.ends, prepend=0)
    if not (lengths[np.not_equal(labelled.codes, UNCERTAIN)] >= WINDOW + HOP).any():
        raise InputError("the reference is not sure of any stretch as long as a window")
    labelled.tunings.extend(tuner.tunings)
    return labelled


def split_examples(recordings: Sequence[Labelled], held_out_share: float) -> list[Examples]:
    """Those to train on, and those held out: the end of each recording."""
    hop = max(HOP, sum(each.ends[-1] for each in recordings) // _MOST_WINDOWS)
    overlapping = (WINDOW - 1) // hop
    taught, held_out = [], []
    for each in recordings:
        features, codes = examples_of(_windows(each, hop))
        count = len(codes) - round(held_out_share * len(codes))
        taught.append(Examples(features[:count], codes[:count]))
        held_out.append(Examples(features[count + overlapping :], codes[count + overlapping :]))
    return [joined(taught), joined(held_out)]


def _chunks(labelled: Labelled) -> Iterator[Samples]:
    reader = ChannelReader(labelled.recording, [labelled.channel], DEFAULT_CHUNK_S, BAND)
    return (samples for (samples,) in reader)


def _stretches(labelled: Labelled, settings: Settings) -> Iterator[Stretch]:
    reference = Reference(settings.alsn, settings.carrier_hz)
    for samples in _chunks(labelled):
        yield from reference.process(samples).stretches
    yield from reference.flush().stretches


def _windows(labelled: Labelled, hop: int) -> Iterator[tuple[int, float, Samples]]:
    """Those that lie within one code, and under one tuning."""
    tuned_from = [tuning.start_us // US_PER_SAMPLE for tuning in labelled.tunings]
    for first, samples in slide(_chunks(labelled), WINDOW, hop):
        last = first + WINDOW - 1
        section, tuned = bisect_right(labelled.ends, first), bisect_right(tuned_from, first)
        is_whole = section < len(labelled.ends) and last < labelled.ends[section]
        if is_whole and tuned and tuned == bisect_right(tuned_from, last):
            code, (_, carrier_hz, level) = labelled.codes[section], labelled.tunings[tuned - 1]
            if code != UNCERTAIN and np.abs(samples).max() <= _FULL_SCALE * level:
                yield code, carrier_hz, samples / np.float32(level)
