"""Time in every unit, loggers' lines, damaged first rows, packed text and workbooks."""

import gzip
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest

from cabsig.configs.errors import InputError
from cabsig.ingest.formats import open_recording
from support.writers import START, write_xlsx

VALUES = np.random.default_rng(7).integers(100, 900, (1500, 2))
NOON = datetime(2024, 5, 14, 12, 59, 59)


def table(row, above="", start=START):
    """The values at 500 Hz. `packet` is the clock of a computer that takes them in packets."""

    def spelt(n, a, b):
        s, clock = n / 500, start + timedelta(seconds=n / 500)
        packet = f"{start + timedelta(seconds=s // 0.033 * 0.033):%T.%f}"[:-3]
        times = {"s": s, "ms": 2 * n, "min": s / 60, "h": s / 3600, "d": s / 86_400}
        times |= {"serial": 45_426 + 10 / 24 + s / 86_400, "unix": 1_715_680_800_000 + 2 * n}
        half = f"{(clock.hour - 1) % 12 + 1}:{clock:%M:%S.%f}"[:-3]
        scaled = f"{2 * n} ms" if s < 1 else f"{s} s"
        return row.format(n=n, a=a, b=b, c=clock, packet=packet, half=half, scaled=scaled, **times)

    return above + "".join(spelt(n, a, b) + "\r\n" for n, (a, b) in enumerate(VALUES.tolist()))


@pytest.fixture
def read(tmp_path, load):
    def saved(text, **layout):
        (path := tmp_path / "a.txt").write_bytes(text.encode())
        return load(path, **layout)

    return saved


FORMS = {
    "hours": ("{h:.12f};{a};{b}", "Время, ч;a;b\n", None),
    "minutes": ("{min:.9f},{a},{b}", "t,a,b\nmin,V,V\n", None),
    "days": ("{d:.13f},{a},{b}", "Time (days),a,b\n", None),
    "day's fraction": ("{d:.13f},{a},{b}", "Time,a,b\n", None),
    "date numbers": ("{serial:.10f};{a};{b}", "", START),
    "Unix ms": ("{unix},{a},{b}", "timestamp,a,b\n", START.replace(tzinfo=UTC)),
    "millis": ("{ms},{a},{b}", "millis,a,b\n", None),
    "unit in cells": ("{scaled},{a} V,{b}V", "", None),
    "unit in cells, blanks": ("{scaled} {a} {b}", "", None),
    "hours in cells": ("{h:.12f} h;{a};{b}", "t;a;b\n", None),
    "date and clock": ("{c:%d.%m.%Y %T.%f};{a};{b}", "", START),
    "date apart": ("{c:%Y-%m-%d %T.%f} {a} {b}", "", START),
    "month in words": ("{c:%d}-May-{c:%Y %T.%f},{a},{b}", "", None),
    "minutes alone": ("{c:%M:%S.%f},{a},{b}", "Time,a,b\n", None),
    "Arduino": ("{packet} -> {a},{b}", "09:59:58.000 -> Starting up\n", None),
    "Arduino, tabs": ("{packet} -> {a}\t{b}", "", None),
    "Arduino, labels": ("{packet} -> left:{a} right: {b}", "", None),
    "terminal": ("[2024-05-14 {packet}] {a} {b}", "", START),
    "labels": ("t={s}, a={a}, b={b}", "", None),
    "bars": ("{s} | {a} | {b}", "", None),
    "OWON": ("{n},{a},{b}", "Frequency\t:,F=50Hz\nTime interval\t\t  :,2.00mS\n\ni,a,b\n", None),
    "step": ("{a};{b}", "Шаг дискретизации, мс: 2\nНачало: 14.05.2024 10:00:00\n", START),
    "dt": ("{a}\t{b}", "dt = 0.002\n", None),
    "Yokogawa": (",{a},{b}", '"HResolution",2.0E-03,2.0E-03\n"HUnit","s","s"\n', None),
    "rate": ("{a},{b}", "# sample_rate: 0.5 kS/s\n", None),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_rate_and_the_samples(read, form):
    row, above, start_time = FORMS[form]
    recording, samples = read(table(row, above))
    assert recording.rate_hz == pytest.approx(500, rel=1e-3 if "packet" in row else 1e-12)
    assert recording.start_time == start_time
    np.testing.assert_array_equal(samples, VALUES)


@pytest.mark.parametrize("start", [NOON, NOON - timedelta(hours=1), NOON + timedelta(hours=11)])
@pytest.mark.parametrize(
    "row",
    [
        "{half} {c:%p},{a},{b}",
        "{c:%m/%d/%Y} {half} {c:%p};{a};{b}",
        "{half} {c:%p} {a} {b}",
        "{half},{a},{b}",
    ],
)
def test_a_twelve_hour_clock(read, row, start):
    recording, samples = read(table(row, start=start))
    assert (recording.rate_hz, recording.start_time) == (500, start if "%Y" in row else None)
    np.testing.assert_array_equal(samples, VALUES)


def test_uneven_packets_and_a_pause(read):
    random = np.random.default_rng(8)
    arrivals_s = np.cumsum(random.choice([0.031, 0.047, 0.2], 1000, p=[0.6, 0.39, 0.01]))
    frames = np.r_[:8000, 10_000:16_000]
    stamps_s = arrivals_s[np.searchsorted(arrivals_s, frames / 500)]
    rows = zip(stamps_s, frames, strict=True)
    recording, samples = read("".join(f"10:00:{s:06.3f} -> {n}\n" for s, n in rows))
    (places,) = np.nonzero(~np.isnan(samples[:, 0]))
    assert np.abs(places / recording.rate_hz - frames / 500).max() < 0.03


@pytest.mark.parametrize("bad", ["ERR", "0.1x3", "#VALUE!", "ovf", "\x01\x027"])
@pytest.mark.parametrize("row", ["{a}", "{s};{a}", "{a},{b}"])
@pytest.mark.parametrize("places", [[0], [1], [3], [0, 2, 3]])
def test_damaged_first_rows_keep_their_place(read, bad, row, places):
    lines = table(row).splitlines()[:100]
    expected = VALUES[:100, : 1 + ("{b}" in row)].astype(float)
    for n in places:
        lines[n], expected[n, 0] = row.format(s=n / 500, a=bad, b=VALUES[n, 1]), np.nan
    title = {"{a}": "U", "{s};{a}": "t;U", "{a},{b}": "U,I"}[row]
    recording, samples = read("\n".join([title, *lines, ""]), rate_hz=500)
    np.testing.assert_array_equal(samples, expected)
    assert "lost samples" in recording.notes[0]


@pytest.mark.parametrize("first", ["nan;{a};{b}", ";{a};{b}", "about 0.0;{a};{b}", "0.0;;"])
def test_a_first_row_with_no_stamp_or_no_values_keeps_its_place(read, first):
    lines = table("{s};{a};{b}", "t;a;b\n").splitlines()
    recording, samples = read("\n".join([lines[0], first.format(a=500, b=500), *lines[2:], ""]))
    assert recording.channel_names == ("a", "b") and recording.notes
    np.testing.assert_array_equal(samples, [[np.nan] * 2, *VALUES[1:]])


def test_numbers_above_the_titles_are_no_samples(read):
    np.testing.assert_array_equal(read(table("{a}", "80000\nU\n"), rate_hz=500)[1], VALUES[:, :1])


def test_a_repeated_header_is_no_sample(read):
    lines, header = table("{a},{b}").splitlines(True), "Sample rate,500\nPage,{}\nleft,right\n"
    text = "".join(header.format(n) + "".join(lines[n : n + 500]) for n in (0, 500, 1000))
    recording, samples = read(text)
    assert "repeated" in recording.notes[0]
    np.testing.assert_array_equal(samples, VALUES)


@pytest.mark.parametrize("title", ["#CHANNEL:CH{}\n#SIZE=1500\n\n", "Канал {}\n", "CH{}\n"])
@pytest.mark.parametrize("stamp", ["", "{s},"])
def test_channels_one_after_another(read, title, stamp):
    text = table(stamp + "{a}", title.format(1)) + table(stamp + "{b}", title.format(2))
    np.testing.assert_array_equal(read(text, rate_hz=500)[1], VALUES)


def test_packed_text_joined_or_cut(tmp_path, load):
    text = table("{s};{a};{b}", "Время;а;б\n").encode("cp1251")
    (path := tmp_path / "a.csv.gz").write_bytes(
        gzip.compress(text[:999]) + gzip.compress(text[999:])
    )
    np.testing.assert_array_equal(load(path)[1], VALUES)
    path.write_bytes(path.read_bytes()[:-2000])
    recording, samples = load(path)
    assert "cut short" in recording.notes[0] and len(samples) > 900
    np.testing.assert_array_equal(samples, VALUES[: len(samples)])


def test_what_unpacks_without_end_is_refused(tmp_path):
    (path := tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"0,1\n" * (1 << 20)) * 100)
    with pytest.raises(InputError, match="limit of 64 MiB"):
        open_recording(path)
    with zipfile.ZipFile(path := tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/worksheets/sheet1.xml", bytes(90 << 20))
    with pytest.raises(InputError, match="limit of 64 MiB"):
        open_recording(path)


def test_a_workbook(tmp_path, load):
    write_xlsx(path := tmp_path / "a.xlsx", VALUES, 500)
    recording, samples = load(path)
    assert (recording.rate_hz, recording.channel_names) == (500, ("U0", "U1"))
    np.testing.assert_array_equal(samples, VALUES)


def test_a_workbook_as_a_person_keeps_it(tmp_path, load):
    book = openpyxl.Workbook()
    book.active.append(["Поездка 12 мая", 2])
    for name in ("Катушка", "Копия"):
        sheet = book.create_sheet(name)
        for row in (["Опыт; первый"], [], [None, "Время", "U"]):
            sheet.append(row)
        for n, value in enumerate(VALUES[:300, 0].tolist()):
            cell = {5: "#N/A", 6: f"{value},0"}.get(n, value)
            sheet.append([None, START + timedelta(seconds=n / 500), cell])
    book.save(path := tmp_path / "a.xlsx")
    recording, samples = load(path)
    assert (recording.rate_hz, recording.start_time) == (500, START)
    assert any("Копия" in note for note in recording.notes)
    np.testing.assert_array_equal(
        samples[:, 0], np.where(np.arange(300) == 5, np.nan, VALUES[:300, 0])
    )
