"""The page's frame, which holds a chapter for each run and knows nothing of any one system."""

import base64
import hashlib
import math
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import msgspec
from jinja2.bccache import Bucket

from cabsig.sinks.messages import printable
from cabsig.sinks.report.wording import Wording
from cabsig.sinks.tables.results import Results

_ASSETS = Path(__file__).with_name("assets")
_COMPILED = Path(__file__).with_name("__pycache__")
_DATA_ELEMENT = b'<script id="data" type="application/json">'
# Leaves room for the text within 15 MB.
DATA_BYTES = 13_000_000
_LOWEST_GAIN, _HIGHEST_GAIN = 0.2, 50


class Part(NamedTuple):
    """Something laid over a run of any system, such as places. Its files are in `assets`."""

    # NAME.html is included twice, with `slot` as "top" and as "end", and this as `part`.
    # NAME.js and NAME.css need not exist.
    name: str
    view: dict[str, Any]
    # A script finds it as `chapter.parts.NAME`.
    data: dict[str, Any]
    # Its sections in the table of contents.
    headings: tuple[str, ...] = ()


class Chapter(NamedTuple):
    """What a signalling system has to say of one run."""

    results: Results
    # In `assets`. The template gets this chapter as `chapter`, and `view` as `view`.
    template: str
    scripts: tuple[str, ...]
    view: dict[str, Any]
    # For the scripts.
    data: dict[str, Any]
    parts: tuple[Part, ...] = ()


def render_page(
    chapters: Sequence[Chapter], words: Wording, comparison: dict[str, Any] | None = None
) -> bytes:
    """With several chapters, `comparison` stands on top. The same tables give the same bytes."""
    own = (name for chapter in chapters for name in chapter.scripts)
    parts = [part.name for chapter in chapters for part in chapter.parts]
    script = _assets("page.js", "plot.js", "cards.js", *own, *(f"{name}.js" for name in parts))
    style = _assets("page.css", *(f"{name}.css" for name in parts))
    drawn = [each.data | {"parts": {p.name: p.data for p in each.parts}} for each in chapters]
    data = {"texts": words.tables, "chapters": drawn}
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        bytecode_cache=_CompiledTemplates(str(_COMPILED), f"%s.jinja-{jinja2.__version__}"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["printable"] = printable
    environment.filters["place_gain"] = _place_gain
    environment.globals["words"] = words
    page = environment.get_template("page.html").render(
        chapters=chapters,
        comparison=comparison,
        version=version("cabsig"),
        policy=f"default-src 'none'; script-src {_pin(script)}; style-src {_pin(style)};"
        " img-src data:; base-uri 'none'; form-action 'none'",
        script=script,
        style=style,
    )
    head, _, tail = page.encode(errors="backslashreplace").rpartition(_DATA_ELEMENT)
    # Without a "<" no name can end the element that holds the data.
    content = msgspec.json.encode(data).replace(b"<", rb"\u003c")
    return b"".join((head, _DATA_ELEMENT, content, tail))


class _CompiledTemplates(jinja2.FileSystemBytecodeCache):
    """Compiling takes longer than all the rest of a short run's report. It is only a cache."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            _COMPILED.mkdir(exist_ok=True)
            super().dump_bytecode(bucket)


def _assets(*names: str) -> str:
    paths = (_ASSETS / name for name in dict.fromkeys(names))
    return "\n".join(path.read_text(encoding="utf-8") for path in paths if path.exists())


def _pin(source: str) -> str:
    """Lets the browser use this text, and no other."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


def _place_gain(gain: float | None) -> float:
    """Where it lies on a logarithmic axis, in percent. None is without bound."""
    clipped = min(max(_HIGHEST_GAIN if gain is None else gain, _LOWEST_GAIN), _HIGHEST_GAIN)
    return round(100 * math.log(clipped / _LOWEST_GAIN, _HIGHEST_GAIN / _LOWEST_GAIN), 1)
