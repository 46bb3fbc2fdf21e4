"""ZETLAB: the bare samples of an `.ana` file, and a line for each setting in an `.anp` file."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.companions import principal_of, sibling
from cabsig.ingest.formats.samples import Interleaved, name_channels
from cabsig.ingest.formats.text_encoding import detect_encoding
from cabsig.ingest.recording import Recording


def read(path: Path, layout: RawLayout) -> Recording:
    data = principal_of(path) or path
    settings = _read_settings(data)
    rate_hz = layout.rate_hz
    with suppress(KeyError, ValueError):
        rate_hz = float(settings["FRQ"].replace(",", "."))
    if not rate_hz:
        raise InputError("no .anp file beside it states its rate: put that there, or give --rate")
    dtype = "float32" if settings.get("FORMAT", "f").startswith("f") else layout.dtype
    if dtype is None:
        raise InputError("its .anp file names samples other than floats: give --dtype")
    stored = Interleaved(data, np.dtype(dtype), 1, data.stat().st_size)
    recording = stored.recording("ZETLAB", rate_hz)
    with suppress(KeyError, ValueError):
        began = f"{settings['DATE']} {settings['START']}"
        recording = replace(recording, start_time=datetime.strptime(began, "%d-%m-%Y %H:%M:%S"))
    return replace(recording, channel_names=name_channels(1, [settings.get("SIGNAL", "")]))


def _read_settings(data: Path) -> dict[str, str]:
    if not (path := sibling(data, ".anp")):
        return {}
    limits.check_header(path.stat().st_size)
    content = path.read_bytes()
    text = content.decode(detect_encoding(content) or "cp1251", "replace").lstrip("\ufeff")
    return {key: value.strip() for key, value in re.findall(r"^(\w+)[ \t]+(.*)", text, re.M)}
