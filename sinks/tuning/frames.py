"""What tuning has found, as polars frames."""

import polars as pl

from cabsig.sinks.tuning.tuned import Tuned, TunedValue


def frames_of(tuned: Tuned) -> dict[str, pl.DataFrame]:
    number, keys = pl.Float64, [value.key for value in tuned.values]
    values = {"key": pl.String, **dict.fromkeys(TunedValue._fields[1:], number)}
    held_out = {
        "measure": pl.String,
        **dict.fromkeys(("before", "after"), pl.Int64),
        **dict.fromkeys(("gain", "low", "high"), number),
    }
    gains = [(measure, *gain) for measure, gain in tuned.gains.items()]
    trials = [(*tried, cost) for tried, cost in tuned.trials]
    return {
        "settings": pl.DataFrame([tuple(each) for each in tuned.values], values, orient="row"),
        "held_out": pl.DataFrame(gains, held_out, orient="row"),
        "trials": pl.DataFrame(trials, dict.fromkeys((*keys, "cost"), number), orient="row"),
    }
