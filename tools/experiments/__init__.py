"""One module per experiment: `run(quick)` returns a `cabsig.sinks.experiment.result.Result`.

`rail_line.py` is `cabsig experiment rail-line`. A module is imported only when it is run. Its
chance is seeded, and with `quick` it takes under 15 s. What several share is in `common/`.
"""
