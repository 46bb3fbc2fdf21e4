"""The line file and the trips file, as a spreadsheet saves them."""

import pytest

from cabsig.configs.errors import InputError
from cabsig.ingest.positions.kilometres import kilometres
from cabsig.ingest.positions.line import read_line
from cabsig.ingest.positions.trips import Trip, match_trips, read_trips


def saved(tmp_path, content):
    (tmp_path / "table.csv").write_bytes(content.encode("cp1251"))
    return tmp_path / "table.csv"


@pytest.mark.parametrize(
    ("text", "km"),
    [
        *((text, 1047.887) for text in ("1047,887", "1047+887", "1 047.887 км", "1,047.887")),
        *((text, 1047.887) for text in ("км 1047 + 887 м", "1048 км 9 пк + 87", "1048км9пк87м")),
        *((text, 1047.8) for text in ("1048 км 9 пк", "КМ 1048, ПК 9", "1048 km 9 pk")),
        ("1047+050", 1047.05),
        ("1047+50", 1047.05),
        ("1 км 1 пк", 0),
        ("1048 км 10 пк", 1047.9),
    ],
)
def test_kilometres(text, km):
    assert kilometres(text) == km


@pytest.mark.parametrize("text", ["", "inf", "1047+8870", "1048 км 0 пк", "1048 км 11 пк", "9 пк"])
def test_what_is_no_kilometre(text):
    with pytest.raises(InputError):
        kilometres(text)


def test_a_line_in_any_order_keeps_its_names_as_text(tmp_path):
    content = (
        "Перегон А - Б\r\n\r\nCircuit;Start_km;End_km;start_lat;start_lon;end_lat;end_lon\r\n"
        "007;1045+779;1043,713;53,3;50,3;53,2;50,2\r\n1E5;1043 км 1 пк;1043,714;;;;\r\n;;;;;;\r\n"
    )
    line = read_line(saved(tmp_path, content))
    assert line.names == ["1E5", "007"]
    assert (line.start_km.tolist(), line.end_km.tolist()) == (
        [1042, 1043.713],
        [1043.713, 1045.779],
    )
    assert line.ends[1].tolist() == [53.2, 50.2, 53.3, 50.3]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (
            "1П,1,3\n5П,4,5\n3П,2,4\n",
            r"line 4: circuit 3П \(km 2.000 to 4.000\) overlaps 1П .* line 2",
        ),
        ("1П,1,1\n", "line 2: circuit 1П starts and ends at km 1.000"),
        ("1П,1,2\n3П,2,\n", "line 3: end_km is '', not a kilometre"),
        (",1,2\n", "line 2: the circuit has no name"),
        ("", "has no circuits"),
    ],
)
def test_a_bad_line_names_the_row(tmp_path, rows, cause):
    with pytest.raises(InputError, match=f"table.csv: {cause}"):
        read_line(saved(tmp_path, "circuit,start_km,end_km\n" + rows))


@pytest.mark.parametrize(
    ("cell", "start_time"),
    [
        ("2025-03-14T06:01:55Z", "2025-03-14T06:01:55+00:00"),
        ("2025-03-14 06:01:55,5 +0400", "2025-03-14T06:01:55.500000+04:00"),
        ("01.03.2025 6:01", "2025-03-01T06:01:00"),
        ("3/14/25 6:01:55 PM", "2025-03-14T18:01:55"),
        ("14/03/2025 06:01:55", "2025-03-14T06:01:55"),
        ("45730,25133102", "2025-03-14T06:01:55"),
    ],
)
def test_start_times(tmp_path, cell, start_time):
    content = f"recording;locomotive;start_time;units_per_ampere\na.wav;0042;{cell};0,006\n"
    assert read_trips(saved(tmp_path, content)) == [Trip("a.wav", 2, "0042", start_time, 0.006)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("a.wav,01/03/2025 06:00,", "may have the day or the month first"),
        ("a.wav,2025-03-01,", "not a date and time"),
        ("a.wav,31.02.2025 06:00,", "not a date and time"),
        ("a.wav,,0", "must be above 0"),
        (",,1", "names no recording"),
    ],
)
def test_a_bad_trip_names_the_row(tmp_path, row, cause):
    with pytest.raises(InputError, match=f"table.csv: line 2: .*{cause}"):
        read_trips(saved(tmp_path, f"recording,start_time,units_per_ampere\n{row}\n"))


def test_rows_find_their_recordings():
    spellings = ["A", r"D:\trips\май\b.wav", "c.wav", "june/c.wav", "x.wav", "a.wav"]
    trips = [Trip(name, line) for line, name in enumerate(spellings, 2)]
    matched, complaints = match_trips(trips, ["a.wav", "май/b.wav", "may/c.wav", "june/c.wav"])
    assert {name: trip.line for name, trip in matched.items()} == {
        "a.wav": 2,
        "май/b.wav": 3,
        "june/c.wav": 5,
    }
    assert complaints == [
        "line 4: c.wav fits 2 recordings; add its folder",
        "line 6: x.wav names no recording",
        "line 7: a.wav is already on line 2, which is used",
    ]
