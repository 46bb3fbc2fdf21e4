import struct
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import zmq

import support
from cabsig.configs.errors import InputError
from cabsig.configs.runtime.feed import tcp_address
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.feeds import gnu_radio
from cabsig.ingest.feeds.items import Gap, Malformed, Remark
from support.live import free_port, of_kind, ramp, samples_of, until

SYSTEM_PYTHON = Path("/usr/bin/python3")
LAYOUT = RawLayout(1000, "float32")
SINKS = [
    *(("pub", has_tags, key) for has_tags in (False, True) for key in ("", "coils")),
    *(("push", has_tags, "") for has_tags in (False, True)),
]


def message(first, count=100, tags=None):
    samples = ramp(count, first).astype("f4").tobytes()
    return [struct.pack("<HBQQ", 0x5FF0, 1, first, bool(tags)) + (tags or b"") + samples]


def read(*messages, pull=True):
    reader = gnu_radio.MessageReader(1000, "float32", 1, pull)
    return [item for frames in messages for item in reader.read(frames)]


def following(port, pull):
    return closing(gnu_radio.follow(f"tcp://127.0.0.1:{port}", LAYOUT, pull))


@pytest.fixture(scope="module")
def real_sinks():
    if sys.platform == "win32":
        pytest.skip("the peer is GNU Radio under a POSIX system's Python")
    probe = [SYSTEM_PYTHON, "-c", "import gnuradio"]
    if not SYSTEM_PYTHON.exists() or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("GNU Radio is not installed for the system's Python")
    ports = {sink: free_port() for sink in SINKS}
    arguments = [",".join(map(str, (port, *sink))) for sink, port in ports.items()]
    script = Path(support.__file__).with_name("gnu_radio_sinks.py")
    with subprocess.Popen([SYSTEM_PYTHON, "-I", script, *arguments], stdin=subprocess.PIPE) as peer:
        yield ports
        peer.kill()


@pytest.mark.parametrize("sink", SINKS, ids=str)
def test_real_gnu_radio(real_sinks, sink):
    kind, has_tags, _ = sink
    with following(real_sinks[sink], kind == "push") as feed:
        # More than one turn of the ramp, so that every kind of tag has come.
        items = until(feed, lambda items: len(samples_of(items)) > 35_000)
    samples = samples_of(items)
    np.testing.assert_array_equal(samples, ramp(len(samples), int(samples[0])))
    assert not of_kind(items, Malformed)
    is_warned = any("cannot be seen" in remark.text for remark in of_kind(items, Remark))
    assert is_warned == (kind == "pub" and not has_tags)


def test_a_drop_is_a_gap_of_its_exact_length():
    samples = samples_of(read(message(500), message(600), message(950)))
    np.testing.assert_array_equal(samples, [*range(500, 700), *[np.nan] * 250, *range(950, 1050)])


@pytest.mark.parametrize("offset", [0, 1 << 62])
def test_a_count_that_cannot_be_true_is_a_short_gap(offset):
    (gap,) = of_kind(read(message(500), message(offset)), Gap)
    assert gap.is_estimate and 1 <= gap.frames < 60_000


@pytest.mark.parametrize(
    "frames",
    [
        [b""],
        [bytes(400)],
        [b"key", b"and", *message(100)],
        [message(100)[0][:-1]],
        [message(100)[0][:12]],
        message(100, tags=bytes(8) + b"\x63"),
        message(100, tags=bytes(8) + b"\x08\xff\xff\xff\xff"),
        message(100, tags=bytes(8) + b"\0\0\x0a\x08\xff\xff\xff\xff\0"),
        [struct.pack("<HBQQ", 0x5FF0, 1, 100, 1 << 63) + bytes(400)],
    ],
    ids=range(9),
)
def test_a_malformed_message_is_skipped(frames):
    items = read(message(0), frames, message(100))
    assert len(of_kind(items, Malformed)) == 1
    np.testing.assert_array_equal(samples_of(items), range(200))


def test_the_wrong_sample_type_is_refused():
    header = struct.Struct("<HBQQ")
    with pytest.raises(InputError, match="items are 2 bytes"):
        read(*([header.pack(0x5FF0, 1, 100 * k, 0) + bytes(200)] for k in range(4)))


def test_a_sender_that_goes_and_comes_back_leaves_a_gap():
    port, items, began_s = free_port(), [], time.monotonic()
    with following(port, pull=True) as feed:
        for _ in range(2):
            with zmq.Context() as context, context.socket(zmq.PUSH) as sender:
                sender.bind(f"tcp://127.0.0.1:{port}")
                items += until(feed, lambda _: sender.poll(0, zmq.POLLOUT))
                sender.send(np.ones(10, "f4"))
            items += until(feed, lambda new: of_kind(new, Remark))
            time.sleep(0.3)
    first, gap, second = of_kind(items, Gap | np.ndarray)
    assert len(first) == len(second) == 10
    assert 0.29 <= gap.frames / 1000 <= time.monotonic() - began_s


@pytest.mark.parametrize(("kind", "pull"), [(zmq.PUSH, False), (zmq.PUB, True)])
def test_the_wrong_kind_of_socket_is_named(kind, pull):
    with zmq.Context() as context, context.socket(kind) as sender:
        port = sender.bind_to_random_port("tcp://127.0.0.1")
        with following(port, pull) as feed:
            assert "--pull" in until(feed, lambda items: of_kind(items, Remark))[-1].text


@pytest.mark.parametrize("text", ["5556", ":5556", "localhost:5556", "tcp://127.0.0.1:5556"])
def test_an_address_is_loopback_unless_it_names_a_host(text):
    assert tcp_address(text) == "tcp://127.0.0.1:5556"


@pytest.mark.parametrize("text", ["", "0", "70000", "host", "ipc://feed", "tcp://host"])
def test_a_bad_address(text):
    with pytest.raises(InputError, match="PORT"):
        tcp_address(text)
