import base64

import numpy as np
import pytest

from cabsig.ingest.recording import Recording
from cabsig.sinks.viewer.signal.channel import Channel
from cabsig.sinks.viewer.signal.pictures import Pictures

RATE_HZ, SECONDS = 2205, 600
TIMES_S = np.arange(SECONDS * RATE_HZ) / RATE_HZ
# A 25 Hz code of 0.2 from 100 to 300 s, under stronger hum and an offset; one spike, and a loss.
SAMPLES = (
    0.2 * ((TIMES_S >= 100) & (TIMES_S < 300)) * np.sin(2 * np.pi * 25 * TIMES_S)
    + 0.5 * np.sin(2 * np.pi * 50 * TIMES_S)
    + 3
).astype(np.float32)
SAMPLES[400 * RATE_HZ + 7] = 9
SAMPLES[500 * RATE_HZ : 510 * RATE_HZ] = np.nan


def pictures(can_seek):
    def blocks(size, first=0):
        return (SAMPLES[at : at + size, None] for at in range(first, len(SAMPLES), size))

    recording = Recording(
        "made", RATE_HZ, ("1",), None, blocks, blocks_from=blocks if can_seek else None
    )
    return Pictures(Channel(recording, 0, len(SAMPLES)), lambda t: np.full(len(t), 25.0), 160)


def columns(picture):
    """Each column's middle, its four curves, and the frequency of its strongest line."""
    curves = np.frombuffer(base64.b64decode(picture["curves"]), "f4").reshape(-1, 4)
    spectra = np.frombuffer(base64.b64decode(picture["spectra"]), "u1").reshape(len(curves), -1)
    times_s = (picture["from_ms"] + (np.arange(len(curves)) + 0.5) * picture["column_ms"]) / 1000
    return times_s, *curves.T, (spectra.argmax(1) + 0.5) * picture["top_hz"] / picture["rows"]


@pytest.mark.parametrize("can_seek", [True, False])
def test_every_zoom_shows_the_same_signal(can_seek):
    made = pictures(can_seek)
    made.finish()
    picture = made.picture(-50, 650, 700)
    times_s, least, greatest, mean, _, strongest_hz = columns(picture)
    assert picture["is_whole"]
    assert times_s[np.nanargmax(greatest)] == pytest.approx(400, abs=1)
    assert (np.nanmax(greatest), np.nanmin(least)) == (9, np.nanmin(SAMPLES))
    assert mean[(times_s > 102) & (times_s < 298)] == pytest.approx(0.2, abs=0.005)
    assert mean[(times_s > 302) & (times_s < 398)].max() < 0.01
    assert np.isnan(least[(times_s > 501) & (times_s < 509)]).all()
    assert strongest_hz[times_s < 398][1:] == pytest.approx(50, abs=3.1)

    times_s, _, _, mean, _, _ = columns(made.picture(99.5, 100.5, 1000))
    assert times_s[(mean > 0.1).argmax()] == pytest.approx(100, abs=0.004)

    picture = made.picture(400, 400.01, 1000)
    first = round(picture["samples_from_ms"] * RATE_HZ / 1000)
    samples = np.frombuffer(base64.b64decode(picture["samples"]), "f4")
    assert samples.max() == 9
    assert np.array_equal(samples, SAMPLES[first:][: len(samples)])


def test_the_first_picture_is_rough_and_says_so():
    made = pictures(can_seek=True)
    made.close()
    picture = made.picture(0, SECONDS, 1000)
    times_s, _, _, _, peak, _ = columns(picture)
    assert not picture["is_whole"]
    assert np.median(peak[(times_s > 150) & (times_s < 250)]) == pytest.approx(0.2, abs=0.005)
