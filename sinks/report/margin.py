"""The report's part on margins, and the plot of errors against dB."""

import base64
import io
import warnings
from typing import Any

import polars as pl

from cabsig.sinks.experiment.plot import save_plot
from cabsig.sinks.experiment.result import Curve, Panel, Result
from cabsig.sinks.margin import BEARABLE, MARGIN
from cabsig.sinks.margin.tables import Margins
from cabsig.sinks.messages import printable
from cabsig.sinks.report.page import Part
from cabsig.sinks.report.wording import Wording
from cabsig.sinks.tables.results import Results
from cabsig.stages.mixing import CLIPPED, TOO_CLEAN

_LONGEST_LABEL = 24


def margin_part(results: Results, words: Wording, baseline: str) -> Part:
    margin, messages = results.scan(MARGIN).collect(), results.recordings["message"]
    bearable: dict[str, dict[str, Any]] = {}
    for row in Margins(results).bearable(baseline).to_dicts():
        bearable.setdefault(row["receiver"], {})[row["measure"]] = row
        baseline = row["baseline"]
    view = {
        "plot": base64.b64encode(draw_margins(results, words)).decode(),
        "steps_db": results.settings["steps_db"],
        "counts": {(row["receiver"], row["interference_db"]): row for row in margin.to_dicts()},
        "measures": ("errors", "failures") if margin["total"].count() else ("failures",),
        BEARABLE: bearable,
        "baseline": baseline,
        "doubts": {
            key: messages.str.contains(note, literal=True).sum()
            for key, note in (("clipped", CLIPPED), ("too_clean", TOO_CLEAN))
        },
    }
    return Part(MARGIN, view, {}, (MARGIN,))


def draw_margins(results: Results, words: Wording) -> bytes:
    """As PNG. A count of 0 is drawn as an arrow, at the rate that a count of 1 would have."""
    margin, per_hour = results.scan(MARGIN).collect(), 3600 / (results.judged_s or 3600)
    panels = []
    for measure, column in (("errors", "total"), ("failures", "failures")):
        curves = []
        for name in results.receivers:
            own = margin.filter(pl.col(column).is_not_null(), receiver=name)
            rates = [(n * per_hour, n * per_hour, max(n, 1) * per_hour) for n in own[column]]
            if rates:
                curves.append(Curve(_label(name), own["interference_db"].to_list(), rates))
        if curves:
            title, x, y = (words(f"margin.{key}") for key in (measure, "axis", "per_hour"))
            panels.append(Panel(title, x, y, curves, log_y=True))
    picture = io.BytesIO()
    with warnings.catch_warnings():  # The font may lack the letters of a receiver's name.
        warnings.simplefilter("ignore", UserWarning)
        save_plot(Result(words("margin.title"), [], [], panels), picture)
    return picture.getvalue()


def _label(name: str) -> str:
    """matplotlib takes `$` for a formula, and leaves out of a legend what begins with `_`."""
    name = printable(name)
    if len(name) > _LONGEST_LABEL:
        name = f"{name[: _LONGEST_LABEL // 2]}…{name[-_LONGEST_LABEL // 2 :]}"
    return " " + name.replace("$", r"\$")
