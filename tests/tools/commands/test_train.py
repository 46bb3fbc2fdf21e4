import numpy as np
import pytest
import soundfile

from cabsig.configs.errors import InputError
from cabsig.configs.receivers import load_receiver
from cabsig.configs.receivers.model import SHIPPED_MODEL, load_model
from cabsig.stages.receiver.bank import Bank
from cabsig.stages.receiver.deciders.network import probabilities, scores
from cabsig.tools.cli import main
from cabsig.tools.training.examples import simulated
from cabsig.tools.training.fitting import confusion, first_layers, gradients
from cabsig.tools.training.recordings import label_all, split_examples
from support.analysis import keyed
from support.compared import settings_for

SMALL = ["--hours", "0.2", "--epochs", "1"]


def train(*args):
    return main(["train", *map(str, args)])


def write_codes(path):
    """A minute of green, and then one of red-yellow."""
    samples = np.concatenate([keyed(seconds=60)[0], keyed((0.23, 0.57), 60)[0]])
    soundfile.write(path, 0.1 * samples, 500)
    return samples


def test_the_gradients_are_those_of_the_loss():
    rng = np.random.default_rng(1)
    layers = [type(each)(*(p.astype(float) for p in each)) for each in first_layers(rng)]
    features, codes = rng.normal(size=(4, 159, 5)), np.arange(4)

    def loss():
        return -np.log(probabilities(scores(layers, features))[range(4), codes]).mean()

    for layer, slopes in zip(layers, gradients(layers, features, codes), strict=True):
        for part, slope in zip(layer, slopes, strict=True):
            step, before = 1e-8 * rng.normal(size=part.shape), loss()
            part += step
            assert loss() - before == pytest.approx((slope * step).sum(), rel=1e-3)


def test_the_shipped_model_is_small_and_reads_trips_that_it_has_not_seen():
    assert SHIPPED_MODEL.stat().st_size < 1 << 20
    counts = sum(confusion(load_model(SHIPPED_MODEL), trip) for trip in simulated(3, range(4)))
    decided = counts[:, :4].sum()
    assert decided > 0.75 * counts.sum()
    assert np.trace(counts) > 0.98 * decided


def test_a_seed_decides_the_model(tmp_path):
    models = []
    for seed in (1, 1, 2):
        assert train("-o", tmp_path / "a.npz", "--seed", seed, *SMALL) == 0
        models.append((tmp_path / "a.npz").read_bytes())
    assert models[0] == models[1] != models[2]


def test_the_reference_labels_a_recording(tmp_path):
    write_codes(tmp_path / "a.wav")
    recordings, _ = label_all([str(tmp_path)], settings_for())
    taught, held_out = split_examples(recordings, 0.15)
    assert set(held_out.codes) == {1}
    counts = confusion(load_model(SHIPPED_MODEL), taught)
    assert counts[3, 3] > 45
    assert counts[1, 1] > 30
    assert np.trace(counts) == counts.sum()


def test_a_model_from_own_recordings_runs_from_a_receiver_file(tmp_path, capsys):
    samples = write_codes(tmp_path / "поездка.wav")
    (tmp_path / "broken.wav").write_bytes(b"RIFF")
    model = tmp_path / "модели" / "моя.npz"
    assert train(tmp_path, "-o", model, "--hours", 0.3, "--epochs", 12) == 1
    printed = capsys.readouterr()
    assert "left out broken.wav" in printed.err
    assert "against the reference" in printed.out

    receiver = model.with_name("mine.toml")
    receiver.write_text(printed.out[printed.out.index("[[stages]]") :], encoding="utf-8")
    (verdicts,) = Bank([load_receiver(receiver)], 50, 0).process(samples)
    assert np.median(verdicts[:70, 2]) == 3
    assert np.median(verdicts[-70:, 2]) == 1
    model.unlink()
    with pytest.raises(InputError, match=r"моя\.npz"):
        Bank([load_receiver(receiver)], 50, 0)


def test_what_cannot_work_is_refused_before_the_training(tmp_path, capsys):
    np.savez(tmp_path / "mine.npz", mine=1)
    soundfile.write(tmp_path / "hum.wav", 0.1 * np.sin(0.2 * np.pi * np.arange(20_000)), 500)
    for args, reason in (
        (["-o", tmp_path / "mine.npz"], "is not a model"),
        (["-o", tmp_path], ".npz"),
        ([tmp_path / "hum.wav", "-o", tmp_path / "a.npz"], "no ALSN code"),
        (["--seed", "-1"], "--seed"),
    ):
        assert train(*args) == 2
        (line,) = capsys.readouterr().err.splitlines()
        assert reason in line
    assert np.load(tmp_path / "mine.npz")["mine"] == 1


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"cabsig_model_version": 2}, "version is 2"),
        ({"weights2": np.zeros(3)}, "layer 2"),
        ({"biases6": np.full(4, np.nan)}, "layer 6"),
        ({"card": np.array([{}])}, "not a model"),  # A pickle.
        ({"card": np.zeros(1 << 20)}, "not a model"),
    ],
)
def test_a_newer_damaged_or_pickled_model_is_refused(tmp_path, change, reason):
    with np.load(SHIPPED_MODEL) as shipped:
        np.savez_compressed(tmp_path / "a.npz", **dict(shipped) | change)
    with pytest.raises(InputError, match=reason):
        load_model(tmp_path / "a.npz")
