"""Reads the track points of GPX 1.0 and 1.1. A file that declares XML entities is refused."""

import codecs
import re
from array import array
from datetime import datetime
from pathlib import Path
from xml.parsers import expat

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.ingest.formats.text_encoding import detect_encoding
from cabsig.ingest.positions.fixes import Fixes, Values, calendar_seconds, fixes_in_order

_BLOCK_BYTES = 1 << 18
_LARGEST_PLAIN_BYTES = 1 << 24
_PLAIN_POINT = re.compile(
    rb'<trkpt lat="([^"]+)" lon="([^"]+)">\s*(?:<ele>[^<]*</ele>\s*)?'
    rb"<time>(\d{4}-\d\d-\d\dT[\d:.]+)Z</time>"
)
_DECLARATION = re.compile(r"^[\ufeff\s]*(<\?xml[^>]*>)?")


def read_gpx(path: Path) -> Fixes:
    """A file that is cut short or damaged gives the points before the damage, and a remark."""
    values = _plain_points(path)
    if values is not None:
        return fixes_in_order(values[:, 0], "calendar", values[:, 1:])
    points, remark = _Points(), ""
    with path.open("rb") as file:
        block = file.read(_BLOCK_BYTES)
        if not block:
            raise InputError("is empty")
        # An editor saves in another encoding and leaves the declaration as it was.
        encoding = "utf-8" if block.startswith(b"<?") else detect_encoding(block[:4096])
        decoder = codecs.getincrementaldecoder(encoding or "utf-8")("replace")
        try:
            points.parser.Parse(_DECLARATION.sub("", decoder.decode(block), 1))
            while block := file.read(_BLOCK_BYTES):
                points.parser.Parse(decoder.decode(block))
            points.parser.Parse("", True)
        except expat.ExpatError as error:
            remark = f"is damaged or cut short at line {error.lineno}"
            if not points.values:
                cause = expat.ErrorString(error.code)
                raise InputError(f"is not readable GPX: line {error.lineno}: {cause}") from None
    if not points.values:
        raise InputError("has no track point with a time")
    values = np.frombuffer(points.values).reshape(-1, 3)
    return fixes_in_order(values[:, 0], "calendar", values[:, 1:], remark)


def _plain_points(path: Path) -> Values | None:
    """A whole file of the commonest form is read four times faster, which counts in an archive."""
    content = path.read_bytes() if path.stat().st_size < _LARGEST_PLAIN_BYTES else b""
    if not content.rstrip().endswith(b"</gpx>") or b"<!" in content:
        return None
    found = _PLAIN_POINT.findall(content)
    if not found or len(found) != content.count(b"<trkpt"):
        return None
    latitudes, longitudes, times = zip(*found, strict=True)
    try:
        degrees = [np.fromiter(map(float, each), np.float64) for each in (latitudes, longitudes)]
        return np.column_stack((np.array(times, "datetime64[ms]").astype(np.int64) / 1e3, *degrees))
    except ValueError:
        return None


class _Points:
    """Collects the time, the latitude and the longitude of each point."""

    def __init__(self) -> None:
        self.values = array("d")
        self._point: dict[str, str] | None = None
        self._text: list[str] = []
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start
        self.parser.EntityDeclHandler = self._refuse

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if "lat" in attributes:
            self._point = attributes if name.endswith("trkpt") else None
        elif self._point and (name == "time" or name.endswith(":time")):
            self.parser.CharacterDataHandler = self._text.append
            self.parser.EndElementHandler = self._end_time

    def _end_time(self, _: str) -> None:
        point, text = self._point or {}, "".join(self._text).strip()
        self._point = self.parser.CharacterDataHandler = self.parser.EndElementHandler = None
        self._text.clear()
        try:
            moment = datetime.fromisoformat(text)
            time_s = moment.timestamp() if moment.tzinfo else calendar_seconds(moment)
            latitude, longitude = point["lat"].replace(",", "."), point["lon"].replace(",", ".")
            self.values.extend((time_s, float(latitude), float(longitude)))
        except (KeyError, ValueError, OverflowError):
            pass  # One bad point is one lost fix.

    def _refuse(self, *_: object) -> None:
        raise InputError("declares XML entities, which are not expanded")
