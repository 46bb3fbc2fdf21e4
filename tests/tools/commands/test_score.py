import json

import polars as pl
import pytest

from cabsig.configs.errors import InputError
from cabsig.ingest.pulse_table import read_pulses
from support.command import cabsig, refusal

SENT = [(1, 2), (3, 4), (5, 6), (7, 8), (9, 10)]
HEARD = [(1, 4), (5, 5.4), (5.6, 6), (8.3, 8.5), (8.6, 8.8), (9, 10)]
COUNTS = {"merged": 1, "false": 2, "split": 1, "missing": 1, "total": 5, "sent": 5, "heard": 6}


def frame(pulses):
    return pl.DataFrame(pulses, {"start_s": pl.Float64, "end_s": pl.Float64}, orient="row")


def test_two_tables(tmp_path):
    frame(SENT).write_csv(tmp_path / "sent.csv")
    frame(HEARD[::-1]).write_parquet(tmp_path / "heard.parquet")
    result = cabsig("score", tmp_path / "sent.csv", tmp_path / "heard.parquet", "--json")
    assert json.loads(result.stdout) == COUNTS


def test_a_pulses_table_needs_its_receiver_named(tmp_path):
    path = tmp_path / "pulses.csv"
    trains = {"reference": SENT, "kp": HEARD, "advu": SENT}
    pl.concat(frame(p).with_columns(receiver=pl.lit(n)) for n, p in trains.items()).write_csv(path)
    assert "--receiver" in refusal("score", path, path)
    words = cabsig("score", path, path, "--receiver", "kp").stdout.split()
    assert dict(zip(words[::2], map(int, words[1::2]), strict=True)) == COUNTS


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("start_s,end_s\n0.5,1.25\n", "utf-8-sig"),
        ("Импульсы\r\n\r\nStart_s;End_s;\r\n0,5;1,25;\r\n;;\r\n", "cp1251"),
        ('"end_s"\t"start_s"\n 1.25 \t"0,5"\n', "utf-16"),
    ],
)
def test_a_table_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    assert read_pulses(tmp_path / "t.csv").tolist() == [[500_000, 1_250_000]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("a,b\n1,2\n", "no header"),
        ("start_s,end_s\n1,x\n", "line 2: end_s is 'x'"),
        ("start_s,end_s\n# a note\n#DIV/0!,2\n", "line 3: start_s is '#DIV/0!'"),
        ("start_s,end_s\n1,2\n3\n", "line 3"),
        ("start_s,end_s\n0,5,1,25\n", "more cells"),
        ("start_s,end_s\n2,1\n", "must end after"),
        ("start_s,end_s\n1,3\n2,4\n", "overlap at 2 s"),
    ],
)
def test_a_bad_table_names_the_cause(tmp_path, text, cause):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_pulses(tmp_path / "t.csv")
