"""Writes each recording's mixes as WAV files of floats, in its own units, at the working rate."""

from contextlib import ExitStack
from itertools import groupby
from operator import itemgetter
from pathlib import PurePosixPath

import numpy as np
import soundfile

from cabsig.sinks.margin import MIXES_FOLDER
from cabsig.sinks.tables.labels import label_files
from cabsig.sinks.tables.results import Results
from cabsig.stages.mixing import SPLIT, mix
from cabsig.stages.systems.catalogue import system_named

_TILES_AT_ONCE = 512


def write_mixes(results: Results) -> None:
    """As `mixes/RECORDING+6dB.wav`, under the name that the recording's labels have."""
    steps_db, folder = results.settings["steps_db"], results.folder / MIXES_FOLDER
    rate_hz = system_named(results.settings["system"]).band.rate_hz
    names = label_files(results.recordings["recording"])
    pieces = results.scan(SPLIT.name).collect_batches(chunk_size=_TILES_AT_ONCE)
    folder.mkdir(exist_ok=True)
    for recording, tiles in groupby((row for each in pieces for row in each.rows()), itemgetter(0)):
        with ExitStack() as stack:
            paths = (
                folder / f"{PurePosixPath(names[recording]).stem}{db:+g}dB.wav" for db in steps_db
            )
            files = [
                stack.enter_context(soundfile.SoundFile(path, "w", rate_hz, 1, "FLOAT"))
                for path in paths
            ]
            for _, length, *packed in tiles:
                samples, rest = (np.frombuffer(each, np.float32)[:length] for each in packed)
                for file, db in zip(files, steps_db, strict=True):
                    file.write(mix(samples, rest, db))
