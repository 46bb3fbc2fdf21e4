"""Each row's value is its true frame number, so a sample out of place shows."""

import numpy as np
import pytest

from cabsig.ingest.formats.text import sources


@pytest.fixture
def placed(tmp_path, load, monkeypatch):
    monkeypatch.setattr(sources, "PIECE_BYTES", 1 << 17)

    def read(frames, times_s, spelling):
        rows = (
            f"{time:{spelling}},{n}\n"
            for time, n in zip(times_s.tolist(), frames.tolist(), strict=True)
        )
        (path := tmp_path / "a.csv").write_text("time,frame\n" + "".join(rows))
        recording, samples = load(path)
        (places,) = np.nonzero(~np.isnan(samples[:, 0]))
        np.testing.assert_array_equal(samples[places, 0], frames)
        return recording, places

    return read


@pytest.mark.parametrize("spelling", [".2f", ".3f", ".6f", "g", ".3e", ".18e"])
@pytest.mark.parametrize("rate_hz", [999.7, 1000, 3333.333, 44_100])
def test_rounded_stamps_give_the_rate_and_no_gap(placed, rate_hz, spelling):
    frames = np.arange(40_000)
    recording, places = placed(frames, frames / rate_hz, spelling)
    np.testing.assert_array_equal(places, frames)
    assert abs(frames[-1] / recording.rate_hz - frames[-1] / rate_hz) < 0.002
    assert recording.notes == []


@pytest.mark.parametrize("spelling", [".3f", ".6f", "g"])
@pytest.mark.parametrize("rate_hz", [1000, 2205.5, 8000])
def test_gaps_keep_true_time(placed, rate_hz, spelling):
    frames = np.r_[:5000, 5400:20_000, 90_000:90_003, 91_000:110_000]
    recording, places = placed(frames, frames / rate_hz - 2, spelling)
    assert np.abs(places / recording.rate_hz - frames / rate_hz).max() < 0.002
    assert "3 gap" in recording.notes[0]


@pytest.mark.parametrize(("rate_hz", "lost"), [(8000, [700]), (1000, range(700, 1700, 20))])
def test_single_lost_rows(placed, rate_hz, lost):
    frames = np.delete(np.arange(20_000), lost)
    recording, places = placed(frames, frames / rate_hz, "g")
    assert recording.rate_hz == rate_hz
    np.testing.assert_array_equal(places, frames)


FRAMES = np.arange(30_000)


@pytest.mark.parametrize(
    "times_s",
    [
        1.7e9 + FRAMES / 2000,
        (FRAMES + np.random.default_rng(3).uniform(-0.45, 0.45, len(FRAMES))) / 2000,
        FRAMES // 16 * 16 / 2000 + FRAMES % 16 * 1e-6,
        (3000 + FRAMES / 2000).astype(np.float32),
    ],
    ids=["epoch", "jitter", "packets", "float32"],
)
def test_untidy_clocks(placed, times_s):
    recording, places = placed(FRAMES, times_s, ".7f")
    assert recording.rate_hz == 2000
    np.testing.assert_array_equal(places, FRAMES)


def test_clock_passes_midnight(tmp_path, load):
    times = np.datetime64("2024-05-01T23:59:59.000") + np.arange(0, 3000, 2)
    (path := tmp_path / "a.csv").write_text("".join(f"{time},0.5\n" for time in times))
    recording, samples = load(path)
    assert (recording.rate_hz, len(samples)) == (500, 1500)
