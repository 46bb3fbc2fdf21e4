"""The rate and the start that the lines above a table state, in many makers' words."""

import re
from datetime import datetime

from cabsig.ingest.formats.text.cells import as_datetime, as_number, split_cells
from cabsig.ingest.formats.time_units import unit_in

_MULTIPLES = {"k": 1e3, "к": 1e3, "m": 1e6, "м": 1e6, "g": 1e9}
# What stands between the name and the number, the number, and what follows it.
_VALUE = r"([^\d\n]{0,20}?)((?:\d+(?: \d{3})*(?:[.,]\d*)?|\.\d+)(?:e[-+]?\d+)?)(.{0,12})"
_RATE = re.compile(
    r"(?:sampl(?:es?|ing)[ _]?(?:rate|freq(?:uency)?|per second)|input rate in"
    r"|(?:scan|data|acquisition)[ _]?rate|abtastrate"
    r"|частота (?:дискретизации|оцифровки|опроса|выборки|отсч[её]тов|сбора)"
    rf"|^\W*(?:fs|fd|fд|rate|sps)\b){_VALUE}",
    re.I | re.M,
)
_STEP = re.compile(
    r"(?:(?:sampl(?:e|ing)|time|horizontal|logging|x)[ _]?"
    r"(?:interval|period|step|increment|resolution)|tInc|xInc(?:r)?|HResolution|delta[ _]?[tx]\b"
    r"|(?:шаг|период|интервал) (?:дискретизации|(?:по )?времени|опроса|выборки|отсч[её]тов)"
    rf"|^\W*(?:dt|Δt|interval|sample time)\b(?![,;\t] ?[^\W\d])){_VALUE}",
    re.I | re.M,
)
_START = re.compile(
    r"^\W*(?:experiment time|start(?:ed|[ _]?time)?|t0|(?:время )?начал[оа](?: записи)?)\b(.*)",
    re.I | re.M,
)


def stated_rate(text: str, lines: list[str], separator: str) -> float | None:
    """`lines` are those of the header, and `text` is they and the first rows."""
    if re.search(r"^Decimation: *(?!1\b)\d", text, re.M):
        return None  # Whether LGraph's rate is from before the decimation or after is unknown.
    if separator == ",":
        text = re.sub(r"(?<=\d),(?=\d)", ";", text)
    text = re.sub(r"\bCH\d:", "", re.sub(r"[ \t]{2,}", " ", text))
    if match := _RATE.search(text):
        unit = f"{match[1]} {match[3]}".lower()
        prefix = re.search(r"(?<![^\W\d])([kкmмg]) ?(hz|гц|sa?/s|sps|samples|$)", unit)
        return (as_number(match[2]) or 0) * (_MULTIPLES[prefix[1]] if prefix else 1) or None
    step_s = None
    if match := _STEP.search(text):
        step_s = (as_number(match[2]) or 0) * (unit_in(f"{match[1]} {match[3]}") or 1)
    elif len(lines) >= 2:  # Rigol: a value under the title `Increment`.
        settings = dict(zip(*(split_cells(line, separator) for line in lines[-2:]), strict=False))
        step_s = as_number(settings.get("Increment", ""))
    return float(f"{1 / step_s:.12g}") if step_s else None


def stated_start(text: str) -> datetime | None:
    return next(filter(None, map(as_datetime, _START.findall(text))), None)
