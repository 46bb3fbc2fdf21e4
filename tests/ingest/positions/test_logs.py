"""Position logs as people really have them."""

from datetime import UTC, datetime
from functools import reduce
from operator import xor

import numpy as np
import pytest

from cabsig.configs.errors import InputError
from cabsig.ingest.positions.log_files import find_logs, read_log

ZERO_S = datetime(2025, 3, 1, 23, 59, 58, tzinfo=UTC).timestamp()
DEGREES = [(53.5, 50.25), (53.501, 50.252), (53.502, 50.254)]
UTC_TIMES = ["2025-03-01T23:59:58Z", "2025-03-01T23:59:59.000Z", "2025-03-02T00:00:00Z"]


def read(tmp_path, name, content, encoding="utf-8"):
    (tmp_path / name).write_bytes(content.encode(encoding))
    return read_log(tmp_path / name)


def gpx(times=UTC_TIMES, point='<trkpt lat="{}" lon="{}"><time>{}</time></trkpt>', head=""):
    points = "\n".join(point.format(*at, time) for at, time in zip(DEGREES, times, strict=True))
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>{head}<gpx xmlns="http://www.topografix.com/GPX/1/0">'
        '<time>2020-01-01T00:00:00Z</time><wpt lat="1" lon="2"><time>2020-01-01T00:00:00Z</time>'
        f"</wpt><trk><name>Рейс</name><trkseg>\n{points}\n</trkseg></trk></gpx>"
    )


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def assert_is_the_trip(fixes, zero_s=ZERO_S):
    assert (fixes.time_s - zero_s).tolist() == [0, 1, 2]
    assert fixes.degrees == pytest.approx(np.array(DEGREES))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1251"])
@pytest.mark.parametrize(
    "content",
    [
        gpx(),
        gpx([time.rstrip("Z") for time in UTC_TIMES]),
        gpx(["2025-03-02T03:59:58+04:00", "2025-03-02T03:59:59+04:00", UTC_TIMES[2]]),
        gpx(point="<trkpt lon='{1}' lat='{0}'>\n <ele>9</ele><time> {2} </time></trkpt>"),
        gpx(head=f'<!-- <trkpt lat="1" lon="2"><time>{UTC_TIMES[0]}</time> -->'),
    ],
    ids=["plain", "no-zone", "offset", "other-order", "comment"],
)
def test_gpx(tmp_path, content, encoding):
    fixes = read(tmp_path, "a.gpx", content, encoding)
    assert_is_the_trip(fixes)
    assert not fixes.remark


def test_a_cut_gpx_gives_what_it_has_and_says_so(tmp_path):
    fixes = read(tmp_path, "a.gpx", gpx()[:-50])
    assert (len(fixes.time_s), fixes.remark) == (2, "is damaged or cut short at line 4")


@pytest.mark.parametrize("entity", ['"2025"', 'SYSTEM "year.txt"'])
def test_entities_are_not_expanded(tmp_path, entity):
    (tmp_path / "year.txt").write_text("2025", encoding="utf-8")
    content = gpx(head=f"<!DOCTYPE gpx [<!ENTITY year {entity}>]>").replace(">2025", ">&year;")
    with pytest.raises(InputError, match=r"^a\.gpx: declares XML entities"):
        read(tmp_path, "a.gpx", content)


@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_nmea_from_a_cold_start_through_midnight(tmp_path, encoding):
    lines = [
        "0,E,,*4F\r\n",
        sentence("GPRMC,000300.00,V,0000.0000,N,00000.0000,E,,,060180,,,N"),
        sentence("GNRMC,235958.00,A,5330.0000,N,05015.0000,E,40.1,77,010325,,,A"),
        sentence("GPGSV,1,1,00"),
        sentence("GLRMC,235959,A,5330.0600,N,05015.1200,E,,,010325,,"),
        sentence("GNRMC,235959.50,A,5330.0900,N,05015.1800,E,,,010325,,,A").replace("533", "433"),
        sentence("GPRMC,000000.00,A,5330.1200,N,05015.2400,E,,,020325,,,A"),
        "$GPRMC,000001.00,A,5330.1800,N,05015.3600,E,,,020325,,\r\n",
        "$GPRMC,000002.00,A,5330.2",
    ]
    assert_is_the_trip(read(tmp_path, "a.nmea", "".join(lines), encoding))


def test_nmea_with_no_date_and_south_west(tmp_path):
    places = {"235958": "5330.00,S,05015.00", "235959": "5330.06,S,05015.12"}
    places["000000"] = "5330.12,S,05015.24"
    content = "".join(sentence(f"GPGGA,{time},{at},W,1,08,,,M,,M,,") for time, at in places.items())
    fixes = read(tmp_path, "a.nmea", content)
    assert (fixes.clock, fixes.time_s.tolist()) == ("day", [86_398, 86_399, 86_400])
    assert -fixes.degrees == pytest.approx(np.array(DEGREES))


@pytest.mark.parametrize(
    "content",
    [
        "time_s,km\n0,1047.8\n1,NaN\n1.5,1047.887\n",
        "Рейс 7\r\n\r\nTime_s;KM;\r\n1,5;1047+887;\r\n1;;\r\n0;1048 км 9 пк;\r\n",
        "Время, с\tКилометр\n0\t1047,8\n1,5\t1 047,887\n",
    ],
)
def test_a_table_of_kilometres(tmp_path, content):
    fixes = read(tmp_path, "a.position.csv", content, "cp1251")
    assert (fixes.time_s.tolist(), fixes.km.tolist()) == ([0, 1.5], [1047.8, 1047.887])


@pytest.mark.parametrize("separator", [",", ";"])
def test_a_table_of_degrees(tmp_path, separator):
    rows = [("time_s", "lat", "lon"), *((k, *at) for k, at in enumerate(DEGREES))]
    content = "".join(separator.join(map(str, row)) + "\n" for row in rows)
    assert_is_the_trip(read(tmp_path, "a.position.csv", content), 0)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.gpx", "", "is empty"),
        ("a.gpx", "\0\1 no XML", "is not readable GPX: line 1"),
        ("a.gpx", '<gpx><trkpt lat="1" lon="2"/></gpx>', "has no track point with a time"),
        ("a.nmea", "hello\n", "has no valid fix"),
        ("a.position.csv", "time_s,km\n0,1\n", "has fewer than two valid fixes"),
        ("a.position.csv", "time_s,speed\n0,1\n", "has neither the column km, nor lat and lon"),
        ("a.position.csv", "time_s,km\n0,1\n1,inf\n", "line 3: km is 'inf'"),
        ("a.position.csv", "time_s,lat,lon\n0,5330.1,50\n", "line 2: lat is '5330.1', beyond 90"),
    ],
)
def test_a_broken_log_is_named(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=f"^{name}: {cause}"):
        read(tmp_path, name, content)


def test_logs_are_found_in_any_case(tmp_path):
    for name in "Рейс 1.GPX", "Рейс 1.position.csv", "b.wav.nmea", "Рейс 10.gpx":
        (tmp_path / name).touch()
    logs = find_logs({name: tmp_path / name for name in ("Рейс 1.WAV", "b.wav", "c.wav")})
    assert {name: [log.name for log in own] for name, own in logs.items()} == {
        "Рейс 1.WAV": ["Рейс 1.position.csv", "Рейс 1.GPX"],
        "b.wav": ["b.wav.nmea"],
    }
