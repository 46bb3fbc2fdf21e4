import numpy as np
import pytest
from scipy.linalg import hadamard

from cabsig.configs.errors import InputError
from cabsig.configs.systems.cdma import load_cdma_config

CONFIG = load_cdma_config({})
SIGNS = np.array(CONFIG.frames())
CHIPS = np.array([CONFIG.command(number).chips() for number in range(1, 17)])
OTHERS = ~np.eye(16, dtype=bool)


def distances(frames):
    """By shift, frame and frame."""
    shifted = np.array([np.roll(frames, shift, axis=1) for shift in range(64)])
    return (shifted[:, :, None] != frames).sum(axis=3)


def test_a_frame_is_the_word_spread_by_a_hadamard_row_and_sent_as_reversals():
    for number, (chips, signs) in enumerate(zip(CHIPS, SIGNS, strict=True), 1):
        command = CONFIG.command(number)
        spread = np.kron([1 - 2 * int(bit) for bit in command.word], hadamard(16)[command.walsh])
        assert np.array_equal(1 - 2 * chips, spread)
        assert np.array_equal(signs * np.roll(signs, 1), spread)


def test_frames_stay_apart_under_every_shift_and_either_polarity():
    assert distances(CHIPS).min(axis=0)[OTHERS].min() == 14
    apart = np.minimum(distances(SIGNS), 64 - distances(SIGNS))
    nearest = apart.min(axis=0)
    assert nearest[OTHERS].min() == 8
    assert abs(np.subtract(*np.nonzero(nearest == 8))).max() <= 3
    assert apart[1:].diagonal(axis1=1, axis2=2).min() > 0  # So a frame has one beginning.


def test_no_frame_is_a_tone_or_a_pair_of_tones():
    lines = np.sort(abs(np.fft.fft(SIGNS) / 64) ** 2, axis=1)
    assert lines[:, -2:].sum(axis=1).max() <= 0.5 + 1e-9
    for shift in range(64):
        shares = abs(np.fft.fft(np.roll(SIGNS, shift, axis=1), 960) / 64) ** 2
        assert shares.max() < 1 / 3
        assert shares[:, [100, -100]].max() < 0.06  # 300 and 250 Hz.


def test_an_override_changes_one_key_of_one_command():
    command = load_cdma_config({"commands": {"15": {"aspect": "white"}}}).command(15)
    assert (command.aspect, command.chips()) == ("white", CONFIG.command(15).chips())


@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        ({"commands": {"2": {"walsh": 6, "word": "0110"}}}, "1 and 2 send the same chips"),
        ({"commands": {"2": {"walsh": 0, "word": "0000"}}}, "steady tones"),
        ({"commands": {"17": {"walsh": 3, "word": "0001", "aspect": "red"}}}, "1 to 16"),
        ({"commands": {"1": {"word": "012"}}}, "word"),
        ({"limitter": False}, "limitter"),
        (3, "must be a table"),
    ],
)
def test_a_bad_table_is_refused(tables, reason):
    with pytest.raises(InputError, match=reason):
        load_cdma_config(tables)
