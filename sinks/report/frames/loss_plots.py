"""Chooses the losses of sync whose envelope, phase and frequency excursion go into the report."""

import base64

import numpy as np
import polars as pl

from cabsig.sinks.tables.results import Results

CURVES = ("envelope", "phase_deg", "excursion_hz")
_MOST_LOSSES = 600
_FULL_SCALE, _LOST = 127, -128


def chosen_losses(results: Results, share: float) -> pl.DataFrame:
    """Each curve is bytes in base64, with a column NAME_scale for the value of a step."""
    if not results.path("loss_traces").exists():
        return pl.DataFrame()
    traces = results.scan("loss_traces").with_row_index()
    count = traces.select(pl.len()).collect().item()
    most = min(count, int(share * _MOST_LOSSES))
    if not most:
        return pl.DataFrame()
    chosen = pl.col("index").is_in((np.arange(most) * count // most).tolist())
    frame = traces.filter(chosen).collect(engine="streaming")
    # The loss lies in the middle of its curves, which may begin before the recording does.
    half_ms = ((pl.col("time_s") - pl.col("start_s")) * 1000).round(1)
    frame = frame.with_columns(half_ms=half_ms).drop("start_s")
    columns = [column for name in CURVES for column in _quantised(frame[name])]
    return results.placed(frame.with_columns(columns))


def _quantised(column: pl.Series) -> tuple[pl.Series, pl.Series]:
    name = column.name
    curves = np.frombuffer(b"".join(column), np.float32).reshape(len(column), -1)
    is_known = np.isfinite(curves)
    known = np.where(is_known, curves, 0)
    scales = np.abs(known).max(axis=1) / _FULL_SCALE
    steps = np.rint(known / np.where(scales > 0, scales, 1)[:, None])
    rows = np.where(is_known, steps, _LOST).astype(np.int8)
    texts = [base64.b64encode(row.tobytes()).decode() for row in rows]
    return pl.Series(name, texts), pl.Series(f"{name}_scale", scales, pl.Float64).round_sig_figs(4)
