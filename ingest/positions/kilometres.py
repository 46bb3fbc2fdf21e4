"""Kilometres as railways write them: `1047,887`, `1047+887` or `1048 км 9 пк`.

The last form counts kilometres and hundred-metre pickets from 1, so it is the start of the ninth
picket of the 1048th kilometre: 1047.8. Metres may follow it, as in `1048 км 9 пк + 87 м`.
"""

import math
import re

from cabsig.configs.errors import InputError
from cabsig.ingest.small_table import Row

_KM, _PICKET, _METRES = r"(?:км|km)\.?", r"(?:пк|pk)\.?", r"(\d{1,3}(?:[.,]\d+)?)(?:[мm]\.?)?"
_WHOLE = r"(\d{1,6})"
_PLUS_METRES = re.compile(rf"(?:{_KM})?{_WHOLE}(?:{_KM}\+?|\+){_METRES}")
_PICKETS = re.compile(
    rf"(?:{_WHOLE}{_KM}|{_KM}{_WHOLE}),?"
    rf"(?:{_WHOLE}{_PICKET}|{_PICKET}{_WHOLE})(?:[+,]?{_METRES})?"
)
_MEANING = "a kilometre such as 1047.887, 1047+887 or 1048 км 9 пк"
_FARTHEST_KM = 100_000


def kilometres_in(row: Row, column: str) -> float:
    """The cell as a number of kilometres. A column whose title says metres is converted."""
    is_in_metres = row.units.get(column, "").strip("()[] ").lower() in ("m", "м")
    try:
        return kilometres(row.text(column), 0.001 if is_in_metres else 1)
    except InputError as error:
        raise row.error(f"{column} is {error}") from None


def kilometres(text: str, unit_km: float = 1) -> float:
    """`unit_km` is that of a bare number. The `InputError` begins with the text."""
    cell = re.sub(r"\s", "", text.lower())
    if found := _PICKETS.fullmatch(cell):
        km, picket = int(found[1] or found[2]), int(found[3] or found[4])
        metres = _decimal(found[5] or "0")
        if km < 1 or not 1 <= picket <= 10 or metres > 100:
            raise InputError(
                f"{text[:40]!r}, but kilometres count from 1, pickets from 1 to 10,"
                " and a picket has 100 m"
            )
        value = km - 1 + (picket - 1) / 10 + metres / 1000
    elif found := _PLUS_METRES.fullmatch(cell):
        value = int(found[1]) + _decimal(found[2]) / 1000
    else:
        try:
            value = unit_km * Row(0, {"km": re.sub(_KM, "", cell, count=1)}, {}).number("km")
        except InputError:
            value = math.inf
    if abs(value) > _FARTHEST_KM:
        raise InputError(f"{text[:40]!r}, not {_MEANING}")
    return round(value, 6)


def _decimal(digits: str) -> float:
    return float(digits.replace(",", "."))
