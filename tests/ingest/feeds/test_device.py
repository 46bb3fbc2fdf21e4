"""Real PortAudio on an ALSA file device, and a stand-in for the faults that it cannot have."""

import os
import subprocess
import sys
from ctypes.util import find_library
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.feeds import device
from cabsig.ingest.feeds.items import Gap
from support.live import of_kind, ramp

ALSA_CONFIG = """
pcm.coils {{ type file; slave.pcm {{ type null }}; file "/dev/null"; infile "{}"; format "raw" }}
"""
# ALSA reads its configuration once for a process.
CAPTURE = """
import itertools, sys
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.feeds.device import follow
blocks = (item for item in follow("coil", RawLayout(8000)) if item is not None)
for block in itertools.islice(blocks, 1, 101):
    sys.stdout.buffer.write(block.tobytes())
"""


@pytest.mark.skipif(
    sys.platform != "linux" or not find_library("portaudio"), reason="needs PortAudio with ALSA"
)
def test_real_portaudio(tmp_path):
    (tmp_path / "in.raw").write_bytes(ramp(400_000).tobytes())
    (tmp_path / ".asoundrc").write_text(ALSA_CONFIG.format(tmp_path / "in.raw"))
    env = os.environ | {"HOME": str(tmp_path)}
    command = [sys.executable, "-P", "-c", CAPTURE]
    captured = subprocess.run(command, env=env, capture_output=True, timeout=120)
    assert captured.returncode == 0, captured.stderr.decode()
    np.testing.assert_array_equal(np.frombuffer(captured.stdout, np.int16), ramp(16_000))


LONG = "Микрофон (Realtek High Definition Audio)"
OTHER = "Линейный вход (Focusrite Scarlett 2i2)"


class CardError(Exception):
    pass


@pytest.fixture
def card(monkeypatch):
    """Each callback takes the next of `script`: the time on the clock, and what happens."""
    state = SimpleNamespace(script=[], now_s=0.0)

    class Stream:
        """It has no blocking read, like some Windows back ends."""

        dtype, channels, active = "int16", 1, False

        def __init__(self, blocksize, callback, device, **_):
            self.blocksize, self.callback, state.device = blocksize, callback, device

        def __enter__(self):
            times = SimpleNamespace(currentTime=0, inputBufferAdcTime=0)
            while state.script:
                state.now_s, happening = state.script.pop(0)
                if happening == "unplugged":
                    break
                status = SimpleNamespace(input_overflow=happening == "overflow")
                self.callback(bytes(2 * self.blocksize), self.blocksize, times, status)

        def __exit__(self, *_):
            pass

    cards = [
        {"index": index, "name": name, "max_input_channels": 1, "default_samplerate": 1000}
        for index, name in enumerate(["USB left", "USB right", LONG[:31], OTHER[:31], OTHER])
    ]
    portaudio = SimpleNamespace(
        RawInputStream=Stream, PortAudioError=CardError, query_devices=lambda: cards
    )
    portaudio._terminate = portaudio._initialize = lambda: None
    monkeypatch.setitem(sys.modules, "sounddevice", portaudio)
    monkeypatch.setattr(device, "time", SimpleNamespace(monotonic=lambda: state.now_s))
    return state


def test_an_overflow_and_an_unplugged_card_are_gaps(card):
    card.script = [(1, ""), (1.02, ""), (1.54, "overflow"), (1.6, "unplugged"), (9.56, "")]
    items = list(islice(device.follow("right", RawLayout()), 8))
    assert [gap.frames for gap in of_kind(items, Gap)] == [500, 8000]
    assert len(of_kind(items, np.ndarray)) == 4


@pytest.mark.parametrize(("name", "cause"), [("usb", "several"), ("hw:3", r"only 0 \(USB left\)")])
def test_an_unclear_name_lists_the_cards(card, name, cause):
    with pytest.raises(InputError, match=cause):
        next(device.follow(name, RawLayout()))


@pytest.mark.parametrize(("name", "index"), [(LONG, 2), ("линейный", 3), (OTHER, 4), ("2i2", 4)])
def test_a_name_that_windows_has_cut_is_found(card, name, index):
    next(device.follow(name, RawLayout()))
    assert card.device == index
