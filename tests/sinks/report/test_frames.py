"""The tables, the terminal and the report of the systems that send frames."""

import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

from cabsig.sinks.console.summary import show_comparison
from cabsig.sinks.tables.ranking import best_receivers
from cabsig.stages.systems.catalogue import BUILT_IN_SYSTEMS as SYSTEMS
from cabsig.tools.cli import main
from support.made_run import MadeRun, als_en_run, text_of

CONTRACT = {
    "recordings": "recording,status,message,duration_s,rate_hz,judged_s",
    "sections": "recording,start_s,end_s,code,transmitter,carrier_hz",
    "pulses": "recording,receiver,start_s,end_s",
    "errors": "recording,receiver,kind,time_s,code,cause",
    "aspects": "recording,receiver,start_s,end_s,aspect",
    "failures": "recording,receiver,start_s,end_s,pattern,dangerous,cause",
    "summary": "receiver,merged,false,split,missing,total,per_hour,dangerous_share,failures",
    "messages": "recording,receiver,start_s,end_s",
}


@pytest.mark.parametrize("system", SYSTEMS)
def test_every_system_writes_every_common_table_even_with_nothing_found(tmp_path, system):
    run = MadeRun(system=system)
    run.record("hum.wav", 60)
    run.write(tmp_path)
    for table, header in CONTRACT.items():
        assert (tmp_path / f"{table}.csv").read_text().startswith(header)
    assert main(["report", str(tmp_path), "--lang", "ru"]) == 0


def test_frames_are_counted_in_the_summary_the_terminal_and_the_report(tmp_path, capsys):
    run = als_en_run()
    show_comparison(run.write(tmp_path), run.outcomes(), against_truth=False)
    assert (tmp_path / "summary.csv").read_text().splitlines()[1:] == [
        "single-sample,,,,,,,,,2,0.9,41,40,1,1",
        "accumulating,,,,,,,,,1,1.0,2,2,0,0",
    ]
    assert pl.read_csv(tmp_path / "gains.csv").row(0)[2:6] == ("bad-frames", 41, 2, 20.5)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "single-sample 2 90.0 % 40 1 1" in lines
    text = text_of(tmp_path)
    assert "accumulating lost or misread the fewest frames: 2, against 41 for single-sample" in text
    assert "2 3 54 min 0 s 1 h 0 min" in text
    assert "1000.0\t1000.0\tsync-loss: single-sample" in (tmp_path / "labels/a.wav.txt").read_text()
    before = (tmp_path / "report.html").read_bytes()
    assert main(["report", str(tmp_path)]) == 0
    assert (tmp_path / "report.html").read_bytes() == before


def test_a_receiver_that_confirmed_nothing_is_not_praised_for_keeping_sync(tmp_path):
    run = MadeRun(system="als-en")
    run.record("a.wav", 100)
    run.add("messages", "a.wav", "accumulating", start_s=[0], end_s=100, word1=2, word2=3)
    run.add("frame_errors", "a.wav", "accumulating", time_s=[5], kind="sync-loss")
    run.add("frame_errors", "a.wav", "single-sample", time_s=range(99), kind="lost-frame")
    assert best_receivers(run.write(tmp_path)) == ["accumulating"]
    assert "single-sample confirmed no message at all" in text_of(tmp_path)
    assert "fewest losses of sync" not in text_of(tmp_path)


def test_a_command_is_listed_with_its_aspect_and_its_limits(tmp_path):
    run = MadeRun(system="cdma")
    run.record("a.wav", 100)
    limits = {"freight_km_h": 80, "passenger_km_h": 120, "high_speed_km_h": float("nan")}
    run.add(
        "messages",
        "a.wav",
        "despreading",
        start_s=[0],
        end_s=30,
        command=7,
        aspect="green",
        **limits,
    )
    run.write(tmp_path)
    assert (
        "a.wav,despreading,0.0,30.0,7,green,80.0,120.0,," in (tmp_path / "messages.csv").read_text()
    )
    assert "7 G 80 120 – 30 s" in text_of(tmp_path)


def test_the_sink_loads_no_signal_processing_for_any_system():
    script = f"""
import sys, tempfile, pathlib
import cabsig.tools.pipeline.batch.sink
from support.made_run import MadeRun
for system in {list(SYSTEMS)}:
    run = MadeRun(system=system)
    run.record("a.wav", 60)
    with tempfile.TemporaryDirectory() as folder:
        run.write(pathlib.Path(folder))
print(sorted({{"numba", "scipy"}} & set(sys.modules)))
"""
    tests = Path(__file__).parents[2]
    result = subprocess.run([sys.executable, "-c", script], cwd=tests, capture_output=True)
    assert result.stdout.strip() == b"[]", result.stderr
