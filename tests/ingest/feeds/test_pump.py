import itertools
import time

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.ingest.feeds import pump
from cabsig.ingest.feeds.items import Gap, Malformed, description

ABOUT = description("test", 1000, np.dtype("int16"), 1)
SECOND = np.ones((1000, 1), np.int16)


def started(feed, chunk_s=2):
    warnings = []
    running = pump.Pump(
        feed, lambda kind, _: warnings.append((kind, running.time_s)), None, chunk_s
    )
    running.start()
    return running, warnings


def test_losses_keep_their_place_and_are_told():
    spoilt = np.array([[1], [np.nan], [np.nan], [1]], np.float32)
    running, warnings = started(iter([ABOUT, SECOND, Gap(5000, ""), SECOND, Malformed(""), spoilt]))
    blocks = [batch.block for batch in running.batches(None)]
    assert max(map(len, blocks)) <= 2000
    lost = np.flatnonzero(np.isnan(np.concatenate(blocks)))
    np.testing.assert_array_equal(lost, [*range(1000, 6000), 7001, 7002])
    assert warnings == [("lost", 1), ("malformed", 7), ("lost", 7.001)]
    assert (running.lost_frames, running.malformed) == (5002, 1)


def test_an_endless_source_waits_and_a_stop_loses_nothing_that_was_read():
    running, _ = started(itertools.chain([ABOUT], itertools.repeat(SECOND)))
    while running.time_s < 600:
        time.sleep(0.01)
    time.sleep(0.1)
    assert running.time_s <= 602
    running.stop()
    assert sum(len(batch.block) for batch in running.batches(None)) == running.frames


def test_idle_ends_it():
    quiet = (time.sleep(0.01) for _ in itertools.count())
    running, _ = started(itertools.chain([ABOUT, SECOND], quiet))
    assert sum(len(batch.block) for batch in running.batches(0.5)) == 1000


def test_what_came_before_a_fault_is_kept():
    def feed():
        yield from (ABOUT, SECOND)
        raise InputError("broke")

    running, _ = started(feed())
    assert sum(len(batch.block) for batch in running.batches(None)) == 1000
    assert str(running.error) == "broke"
