"""The viewer's page: one document, with the report's drawing code and style beneath its own."""

import base64
import hashlib
import json
from pathlib import Path
from typing import Any

import jinja2

from cabsig.configs.runtime.settings import LANGUAGES
from cabsig.configs.toml_files import overlay, read_toml
from cabsig.sinks import report
from cabsig.sinks.report.wording import Wording
from cabsig.sinks.viewer.server import Reply

_ASSETS, _TEXTS = Path(__file__).with_name("assets"), Path(__file__).with_name("texts")
_REPORT_ASSETS = Path(report.__file__).with_name("assets")
_SCRIPTS = [
    *(_REPORT_ASSETS / f"{name}.js" for name in ("page", "plot", "cards")),
    *(_ASSETS / f"{name}.js" for name in ("client", "signal_lanes", "event_lanes", "timeline")),
    *(_ASSETS / f"{name}.js" for name in ("finder", "review", "spot_check", "viewer")),
]
_STYLES = [_REPORT_ASSETS / "page.css", _ASSETS / "viewer.css"]


def viewer_page(language: str, run: dict[str, Any]) -> Reply:
    words = Wording(language)
    words.tables = overlay(words.tables, read_toml(_TEXTS / f"{language}.toml"))
    # Without a "<" no name can end the element that holds the data.
    data = json.dumps({"texts": words.tables, "run": run}).replace("<", r"\u003c")
    other = next(each for each in LANGUAGES if each != language)
    return _page("viewer.html", _SCRIPTS, _STYLES, words=words, data=data, other_language=other)


def refusal_page() -> Reply:
    return _page("refusal.html", [_ASSETS / "refusal.js"], [])


def _page(template: str, scripts: list[Path], styles: list[Path], **values: Any) -> Reply:
    script, style = _joined(scripts), _joined(styles)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    page = environment.from_string(_joined([_ASSETS / template]))
    policy = (
        f"default-src 'none'; script-src {_pin(script)}; style-src {_pin(style)}; img-src data:;"
        " connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )
    content = page.render(script=script, style=style, **values).encode()
    return Reply(content, "text/html; charset=utf-8", policy)


def _joined(paths: list[Path]) -> str:
    return "\n".join(path.read_text(encoding="utf-8") for path in paths)


def _pin(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
