import re

import numpy as np
import pytest

from cabsig.configs.errors import InputError
from cabsig.ingest.formats import open_recording

VALUES = np.random.default_rng(2).normal(size=(300, 2)).round(4)


def table(row, above="", end="\n"):
    """The values at 2 kHz, each row in the given form."""
    rows = [
        row.format(n=n, s=n / 2000, ms=n / 2, a=a, b=b) for n, (a, b) in enumerate(VALUES.tolist())
    ]
    return above + end.join(rows) + end


def commas(text):
    return text.replace(".", ",")


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (path := tmp_path / "table.txt").write_bytes(text.encode(encoding))
        return path

    return save


LGRAPH = (
    "Oscilloscope Data File\nExperiment Time :   10-06-2014 15:12:09\nNumber of frames: 300\n\n"
    "Number Of Channels : 2\nInput Rate In kHz: 2.000000\nDecimation: 1\n{}"
    "Data as Time Sequence:\n      Ch  1      Ch  2  \n    Канал 1    Канал 2   \n\n"
)
AUDACITY = (
    "sample-data.txt   2 channels (stereo)\n{}\nSample Rate: 2000 Hz. Sample values on {} scale.\n"
    "Length processed: 300 samples 0.15000 seconds.\n\n\n"
)
SAME_LINE = AUDACITY.format("Left channel then Right channel on same line.", "linear")
NUMBERED = ("1", "2")
FORMS = {
    "bare": (table("{s},{a},{b}"), NUMBERED),
    "titled": (table("{s}, {a}, {b},", "time, left, right,\r\n", "\r\n"), ("left", "right")),
    "time last": (table("{a},{b},{s}", "a,b,Time\n"), ("a", "b")),
    "old Mac": (table("{s}\t{a}\t{b}", "t\ta\tb\r", "\r"), ("a", "b")),
    "aligned": (
        table("  {s:8.4f} {a:+10.4e}  \t{b:9} ", "# Time (s) a (V) b (V)\n"),
        ("a (V)", "b (V)"),
    ),
    "spaces and commas": (commas(table("{s} {a} {b}")), NUMBERED),
    "interval above": (table("{a},{b}", "Sample Interval: 500 us\na,b\n"), ("a", "b")),
    "Rigol, no index": (
        table("{a},{b},,", "CH1,CH2,t0 = -1.0e+01, tInc = 5e-04,\n"),
        ("CH1", "CH2"),
    ),
    "remark below": (table("{ms};{a};{b}", "t, ms;a;b\nTrip 3\n"), ("a", "b")),
    "quoted": (commas(table('"{s}","{a}","{b}"', '"t","a, V","b"\n')), ("a, V", "b")),
    "negatives in brackets": (re.sub(r"-([\d.]+)", r"(\1)", table("{s},{a},{b}")), NUMBERED),
    "minus last": (commas(re.sub(r"-([\d.]+)", r"\1-", table("{s};{a};{b}"))), NUMBERED),
    "full-width digits": (table("{s},{a},{b}").replace("0.1", "０．１"), NUMBERED),
    "empty rows": (table("{s};{a};{b}", "Trip 7;;\n;;\nt;a;b\n", "\n;;\n\n"), ("a", "b")),
    "unit row": (commas(table("{ms};{a};{b}", "Temps;A;B\n(ms);(mV);(V)\n\n")), ("A", "B")),
    "comma in title": (table("{ms},{a},{b}", "Время, мс,U, мВ,I, А\n"), ("U, мВ", "I, А")),
    "unit-like word": (table("{a};{b};{s}", "Сигнал с катушки;b;t\n"), ("Сигнал с катушки", "b")),
    "pandas": (table("{n},{s},{a},{b}", ",time_s,a,b\n"), ("a", "b")),
    "clock": (commas(table("01/02/2024 10:00:{s:07.4f};{a};{b}")), NUMBERED),
    "rate above": (table("{a};{b}", "Частота дискретизации: 2 кГц\n") + "End\n", NUMBERED),
    "Rigol": (
        table("{n},{a},{b},", "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1e-2,5.0e-04\n"),
        ("CH1", "CH2"),
    ),
    "Siglent": (
        table(
            "{s},{a},{b}",
            "Record Length,Analog:300\nSample Interval,CH1:0.0005\n"
            "Source,CH1,CH2\nSecond,Value,Value\n",
        ),
        ("CH1", "CH2"),
    ),
    "Tektronix": (
        table(",,,{s},{a},,,,,{s},{b},").replace(",,,", "Record Length,300,,", 1),
        NUMBERED,
    ),
    "Saleae": (table("{s},{a},{b}", "Time [s],Channel 0,Channel 1\n"), ("Channel 0", "Channel 1")),
    "Audacity": (table("{a}\t{b}", SAME_LINE), NUMBERED),
    "Audacity, indexed": (table("{n}\t{a}\t{n}\t{b}", SAME_LINE), NUMBERED),
    "LGraph": (table("{a:11}{b:11}", LGRAPH.format("")), ("Канал 1", "Канал 2")),
    "LGraph, timed": (
        table("{ms:11}{a:11}{b:11}", LGRAPH.format("Time markers scale: миллисекунды\n")),
        ("Канал 1", "Канал 2"),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_samples(saved, load, form):
    text, names = FORMS[form]
    recording, samples = load(saved(text))
    assert (recording.rate_hz, recording.channel_names, recording.notes) == (2000, names, [])
    np.testing.assert_allclose(samples, VALUES, rtol=1e-7)


@pytest.mark.parametrize("encoding", ["cp1251", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("separator", [";", "\t", "  "])
def test_russian_table_in_milliseconds_and_millivolts(saved, load, encoding, separator):
    text = commas(table("{ms};{a};", "Поездка № 3\r\nВремя, мс;Напряжение, мВ;\r\n", "\r\n"))
    recording, samples = load(saved(text.replace(";", separator), encoding))
    assert (recording.rate_hz, recording.channel_names) == (2000, ("Напряжение, мВ",))
    np.testing.assert_allclose(samples, VALUES[:, :1], rtol=1e-7)


@pytest.mark.parametrize(
    "text", [table("{a}"), commas(table("{a}", "U, мВ\n")), "\ufeff" + table("{a},")]
)
def test_one_column_needs_a_rate(saved, load, text):
    np.testing.assert_allclose(load(saved(text), rate_hz=500)[1], VALUES[:, :1], rtol=1e-7)
    with pytest.raises(InputError, match="--rate"):
        open_recording(saved(text))


@pytest.mark.parametrize(("above", "second"), [("", 498), ("coil,relay\n", 1)])
def test_two_columns_of_counts_are_not_a_decimal(saved, load, above, second):
    path = saved(above + f"512,{second}\n500,{second}\n" * 50)
    assert load(path, rate_hz=500)[1][:2].tolist() == [[512, second], [500, second]]


@pytest.mark.parametrize("cell", ["∞", "-∞", "NaN", "Infinity", "#Н/Д", '""'])
@pytest.mark.parametrize("row", ["{a}", "{s};{a}"])
def test_cell_with_no_number_is_a_lost_sample(saved, load, cell, row):
    lines, expected = table(row).splitlines(), VALUES[:, :1].copy()
    for n in (2, 100, 101):
        lines[n], expected[n] = row.format(s=n / 2000, a=cell), np.nan
    np.testing.assert_allclose(load(saved("\n".join(lines)), rate_hz=2000)[1], expected, rtol=1e-7)


@pytest.mark.parametrize("tail", ["0.15", "0.1500,", "\0" * 100_000, "End of data\n\x1a"], ids=len)
def test_broken_ending_adds_no_sample(saved, load, tail):
    samples = load(saved(table("{s},{a},{b}") + tail))[1]
    np.testing.assert_allclose(samples, VALUES, rtol=1e-7)


def test_pieces_join_up(saved, load):
    count = 150_000
    rows = "".join(f"{n / 8000:.3f};{n % 977};{n % 13}\r\n" for n in range(count))
    samples = load(saved(f"Время;а;б\r\n{rows}", "utf-32"))[1]
    np.testing.assert_array_equal(samples, np.arange(count)[:, None] % [977, 13])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Поездка 12 мая\n2 локомотива\n", "no table of numbers"),
        ("1," * 40_000, "line longer than the limit"),
        (table("{s},{a}", "t,U\n") * 30 + "1" * 70_000, "line longer than the limit"),
        ("remark\n" * 200_000 + table("{s},{a}"), "limit for a header"),
        (("0.5," * 257 + "\n") * 20, "257 channels"),
        (table("{n},{a}", "Time (s),U\n"), "rate of 1 Hz"),
        (commas(table("{s:.4f},{a:.4f}")), "semicolons"),
        (table("{s},{a}", "t,U\n") * 3, "runs backwards; give --rate"),
        (table("{s},{a}") + "1e7,0\n10000000.0005,0\n", "lost frames"),
        (table("{a}", AUDACITY.format("", "dB")), "linear"),
        (
            table("{a}", AUDACITY.format("Left and right channels on alternate lines.", "linear")),
            "Same Line",
        ),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_refusals(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(saved(text))


def test_rate_option_settles_uneven_time(saved, load):
    recording, samples = load(saved("t,U\n" + table("{s},{a}") * 3), rate_hz=2000)
    assert len(samples) == 900
    assert "evenly spaced" in recording.notes[0]


@pytest.mark.parametrize("stamp", ["", "n/a", "about 1"])
def test_bad_stamp_near_the_top_costs_one_sample(saved, load, stamp):
    text = table("{ms};{a};{b}", "Время, мс;a;b\n").replace("\n1.0;", f"\n{stamp};")
    recording, samples = load(saved(text))
    np.testing.assert_allclose(samples[[0, 1, 3, -1]], VALUES[[0, 1, 3, -1]], rtol=1e-7)
    assert np.isnan(samples[2]).all()
    assert "no time stamp" in recording.notes[-1]


def test_column_of_words_is_left_out_with_a_note(saved, load):
    recording, samples = load(saved(table("{s},{a},ok,{b}")))
    np.testing.assert_allclose(samples, VALUES, rtol=1e-7)
    assert "left out" in recording.notes[0]
