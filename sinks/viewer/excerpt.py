"""A stretch of a recording with its corrected truth, as a ZIP archive with no names or places."""

import tempfile
import zipfile
from typing import IO

import numpy as np

from cabsig.ingest.recording import Recording
from cabsig.sinks.live import float_wav
from cabsig.sinks.review import REVIEW_FOLDER
from cabsig.sinks.review.corrections import HEADER, IGNORE, Correction
from cabsig.sinks.review.spans import Spans
from cabsig.sinks.viewer.requests import RefusalError
from cabsig.sinks.viewer.signal.channel import Channel
from cabsig.stages.events import US_PER_S, Pulses

NAME = "excerpt"
# Enough for a run on it to find the carrier and the level.
_SHORTEST_S = 10
_MOST_FRAMES = 1 << 28
_BLOCK_FRAMES = 1 << 19
# So that a run in the archive's folder finds what must not be counted.
_REVIEW_FILE = f"cabsig-out/{REVIEW_FOLDER}/{NAME}.wav.csv"


def excerpt(
    channel: Channel, start_s: float, end_s: float, sent: Pulses | None, unjudged: Spans
) -> IO[bytes]:
    """The analysed channel's own samples. The stretch grows until it cuts no pulse in two."""
    rate_hz, duration_s = channel.rate_hz, channel.frames / channel.rate_hz
    length_s = min(max(end_s - start_s, _SHORTEST_S), duration_s)
    start_s = min(max(0, (start_s + end_s - length_s) / 2), duration_s - length_s)
    end_s = start_s + length_s
    if sent is not None:
        pulses_s = sent / US_PER_S
        inside = pulses_s[(pulses_s[:, 1] > start_s) & (pulses_s[:, 0] < end_s)]
        start_s, end_s = inside.min(initial=start_s), inside.max(initial=end_s)
    first, end = max(0, round(start_s * rate_hz)), min(round(end_s * rate_hz), channel.frames)
    if end - first > _MOST_FRAMES:
        raise RefusalError("too_long", f"an excerpt holds at most {_MOST_FRAMES:,} samples")
    if end > channel.ready_frames:
        raise RefusalError("no_signal", "the recording has not been read that far yet")

    def own_times_s(spans: Spans) -> list[list[float]]:
        """On the WAV's clock, whose rate is a whole number."""
        frames = (spans * (rate_hz / US_PER_S) - first).clip(0, end - first)
        return list((frames[frames[:, 1] - frames[:, 0] > 1] / round(rate_hz)).tolist())

    file = tempfile.TemporaryFile()  # noqa: SIM115
    with zipfile.ZipFile(file, "w") as archive:
        with archive.open(_entry(f"{NAME}.wav"), "w") as wav:
            bare = Recording("WAV", rate_hz, ("1",), end - first, lambda _: iter(()))
            wav.write(float_wav.header(bare, end - first))
            for at in range(first, end, _BLOCK_FRAMES):
                wav.write(np.asarray(channel.read(at, min(at + _BLOCK_FRAMES, end)), "<f4").data)
        if sent is not None:
            rows = "".join(f"{start:.6f},{stop:.6f}\n" for start, stop in own_times_s(sent))
            archive.writestr(_entry(f"{NAME}.truth.csv"), f"start_s,end_s\n{rows}")
        if rows := "".join(f"{Correction(a, b, IGNORE)}\n" for a, b in own_times_s(unjudged)):
            archive.writestr(_entry(_REVIEW_FILE), HEADER + rows.encode())
    return file


def _entry(name: str) -> zipfile.ZipInfo:
    """Dated 1980, so that it tells nothing of when it was made."""
    entry = zipfile.ZipInfo(name)
    entry.compress_type, entry.external_attr = zipfile.ZIP_DEFLATED, 0o644 << 16
    return entry
