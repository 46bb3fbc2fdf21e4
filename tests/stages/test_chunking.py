"""Every stage gives the same result however its input is cut, empty and one-sample cuts too."""

import numpy as np
import pytest

from cabsig.configs.receivers import load_receivers, receiver_names
from cabsig.ingest.resample import Resampler
from cabsig.stages import Context
from cabsig.stages.receiver.catalogue import build_stage, built_in_stages
from support.analysis import compare, hear, reference, simulate

# Each as one of our receivers sets it up.
SPECS = {spec.type: spec for each in load_receivers(receiver_names()) for spec in each.stages}


def receiver_stage(name):
    def run(samples, cuts):
        stage = build_stage(SPECS[name], Context(500, 25))
        out = np.concatenate([stage.process(piece) for piece in np.split(samples, cuts)])
        assert out.shape == samples.shape
        assert np.isfinite(out).all()
        return out.tobytes()

    return run


def resampler(samples, cuts):
    stage = Resampler(1234.5, 500)
    return np.concatenate([*map(stage.process, np.split(samples, cuts)), stage.flush()]).tobytes()


def the_reference(samples, cuts):
    sent = reference(samples, cuts)
    return sent.stretches, sent.pulses.tolist()


def bank(samples, cuts):
    return [pulses.tolist() for pulses in hear(samples, 25, receiver_names(), cuts).values()]


def comparison(**options):
    def run(samples, cuts):
        tables, stage = compare(samples, cuts, receiver_names(), **options)
        assert len(tables["errors", "kp"]) > 3
        return {key: rows.tobytes() for key, rows in tables.items()}, stage.judged_us

    return run


STAGES = {name: receiver_stage(name) for name in built_in_stages()} | {
    "resampler": resampler,
    "reference": the_reference,
    "bank": bank,
    "comparison": comparison(),
    "comparison, tuned by hand": comparison(carrier_hz=25.0, level=1.0),
}


@pytest.fixture(scope="module")
def samples():
    block = {"carrier_hz": 25, "seconds": 30}
    trip = simulate("field", 90, level=1, block=block, impulses={"per_hour": 400})[0]
    trip[20_000:23_000] = 0
    return trip


@pytest.mark.parametrize("name", STAGES)
def test_chunks_change_nothing(name, samples):
    anywhere = np.random.default_rng(0).integers(0, len(samples), 80)
    one_by_one = [*range(60), *range(10_000, 10_400), *range(len(samples) - 40, len(samples) + 1)]
    cuts = sorted([*anywhere, *anywhere[:10], *one_by_one])
    assert STAGES[name](samples, cuts) == STAGES[name](samples, [])
