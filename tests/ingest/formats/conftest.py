import numpy as np
import pytest

from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import open_recording


@pytest.fixture(scope="session")
def load():
    """Reads a file whole, in its own units, and holds its blocks to what every reader promises."""

    def read(path, **layout):
        recording = open_recording(path, RawLayout(**layout))
        blocks = list(recording.blocks(10**9))
        samples = np.concatenate(blocks)
        small = list(recording.blocks(size := len(samples) // 7 + 1))
        np.testing.assert_array_equal(np.concatenate(small), samples)
        assert all(0 < len(block) <= size for block in small)
        assert all(
            block.flags.c_contiguous and block.dtype in (np.int16, np.float32) for block in blocks
        )
        for first in (len(samples) // 3, len(samples) - 5) if recording.blocks_from else ():
            rest = list(recording.blocks_from(size, first := max(0, first)))
            np.testing.assert_array_equal(np.concatenate(rest), samples[first:])
        assert not np.isinf(samples).any()
        assert samples.shape == (recording.frames or len(samples), len(recording.channel_names))
        return recording, samples * recording.scale

    return read


@pytest.fixture(scope="session")
def signal():
    """Two channels that 16 bits hold exactly."""
    return np.random.default_rng(1).integers(-20_000, 20_000, (3000, 2)) / 32768
