import sqlite3
from contextlib import closing

import numpy as np
import pytest

from cabsig.configs.errors import InputError
from cabsig.sinks.folder.outcome import FAILED, Outcome
from cabsig.sinks.folder.store import Store

STAMPS = {"a": "1", "b": "2", "я" * 4000: "3"}
ROWS = [(name, receiver, f"{name}{receiver}".encode() * 9) for name in STAMPS for receiver in "xy"]


@pytest.fixture
def path(tmp_path):
    with closing(Store(path := tmp_path / "rows.sqlite")) as store:
        store.resume(STAMPS)
        for row in reversed(ROWS):
            store.add("pulses", *row)
        for name in STAMPS:
            store.finish(Outcome(name, duration_s=1))
    return path


def resumed(path, fingerprints=STAMPS):
    with closing(Store(path)) as store:
        return sorted(store.resume(fingerprints)), list(store.batches("pulses")), store.rebuilt


def test_only_what_has_the_same_fingerprint_comes_back(path):
    assert resumed(path, {"a": "changed", "b": "2"}) == (["b"], ROWS[2:4], "")
    assert resumed(path) == (list(STAMPS), ROWS, "")


def test_unfinished_failed_and_discarded_rows_are_forgotten(path):
    fingerprints = dict.fromkeys(("cut", "failed", "twice"), "")
    with closing(Store(path)) as store:
        store.resume(fingerprints)
        for name in fingerprints:
            store.add("pulses", name, "x", b"first")
        store.finish(Outcome("failed", FAILED))
        store.discard("twice")
        store.add("pulses", "twice", "x", b"second")
        store.finish(Outcome("twice"))
        assert [outcome.recording for outcome in store.outcomes()] == ["failed", "twice"]
    assert resumed(path, fingerprints) == (["twice"], [("twice", "x", b"second")], "")


def test_outdated_rows_go_when_told(path):
    size_bytes = path.stat().st_size
    with closing(Store(path)) as store:
        store.resume({"a": "1"})
        store.drop_outdated()
    assert resumed(path) == (["a"], ROWS[:2], "")
    assert path.stat().st_size < size_bytes / 2


def test_damage_never_gives_wrong_rows(path):
    whole, chance, rebuilt = path.read_bytes(), np.random.default_rng(1), 0
    used = np.flatnonzero(np.frombuffer(whole, np.uint8))
    # Most of the file is the long name, so its first pages get their own share of the damage.
    for place in [*chance.choice(used, 30), *chance.choice(used[used < 20_480], 90), *range(100)]:
        flipped = whole[:place] + bytes([whole[place] ^ 1 << chance.integers(8)])
        path.write_bytes(flipped + (whole[place + 1 :] if place % 5 else b""))
        names, rows, reason = resumed(path)
        assert rows == [row for row in ROWS if row[0] in names]
        rebuilt += bool(reason)
        with closing(Store(path)) as store:
            store.finish(Outcome("new"))
    assert rebuilt > 100


def test_newer_store_is_rebuilt(path):
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")
    assert resumed(path) == ([], [], "written by another version of cabsig")


def test_store_in_use_is_refused_and_left_alone(path):
    with closing(Store(path)), pytest.raises(InputError, match="another run"):
        Store(path)
    assert resumed(path)[1] == ROWS
