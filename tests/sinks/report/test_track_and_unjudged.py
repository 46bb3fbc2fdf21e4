"""How the trouble divides, and what is said of the time that was not judged."""

import json

import numpy as np
import polars as pl
import pytest

from cabsig.sinks.console.summary import show_comparison, show_track
from cabsig.sinks.live.lines import plain_line
from support.made_run import small_run, text_of

# The protective code is rejected by design, and is no trouble.
ACCEPTED = {"rejected": "protective"}


def test_the_tracks_part_is_in_the_terminal_the_report_and_the_labels(tmp_path, capsys):
    run = small_run()
    dropped = {"kind": "dropped-pulse", "evidence": "missing_s", "evidence_value": 0.22}
    run.add("track_faults", "a.wav", start_s=[10, 12], end_s=[10.22, 12.22], **dropped)
    outage = {"pattern": "green white green", "cause": "dropped-pulse"}
    run.add("outages", "a.wav", start_s=[15], end_s=27, **outage)
    run.write(tmp_path)
    show_track(**json.loads((tmp_path / "run.json").read_bytes())["track"])
    assert capsys.readouterr().out.splitlines()[:2] == [
        "Wrong aspects: due to the track, 1 (12 s); due to a receiver, from 0 (kp) to 1 (advu).",
        "Track faults, which count against no receiver: dropped-pulse 2.",
    ]
    text = text_of(tmp_path)
    assert "due to the track: 1, lasting 12 s in all. Due to a receiver: from 0 (kp) to 1" in text
    assert "0.22 s of pulse missing" in text
    labels = (tmp_path / "labels" / "a.wav.txt").read_text("utf-8")
    assert "10.0\t10.22\ttrack fault dropped-pulse (missing_s 0.22)\n" in labels
    event = {"event": "track_fault", "start_s": 10, "end_s": 10.22, **dropped}
    assert plain_line(event).endswith("track_fault  dropped-pulse for 0.22 s, missing_s 0.22\n")


@pytest.mark.parametrize(
    ("advu_bad", "kp_bad", "warns"), [(0, 0, False), (10, 20, False), (0, 40, True), (90, 30, True)]
)
def test_a_warning_comes_where_unjudged_trouble_could_change_the_ranking(
    tmp_path, capsys, advu_bad, kp_bad, warns
):
    """advu has 40 errors and kp has 2. The time from 2700 s on is uncertain."""
    run, starts_s = small_run(), 2600 + np.arange(200.0)
    for name, bad in ("advu", advu_bad), ("kp", kp_bad):
        run.add("cycles", "a.wav", name, start_s=starts_s[: 200 - bad], pulses=3, **ACCEPTED)
        if bad:
            run.add("cycles", "a.wav", name, start_s=starts_s[-bad:], rejected="short-pulse")
        run.add("aspects", "a.wav", name, start_s=[2690], end_s=2703, aspect="white")
    show_comparison(run.write(tmp_path), run.outcomes(), against_truth=False)
    summary = pl.read_csv(tmp_path / "summary.csv").select("^unjudged.*$", "rank_in_doubt")
    assert summary.rows() == [(100, bad, 0, 3, warns) for bad in (advu_bad, kp_bad)]
    for text in capsys.readouterr().out, text_of(tmp_path):
        assert ("change the ranking of advu, kp" in text) == warns
