import threading
from itertools import islice

import numpy as np
import pytest
import zmq

from cabsig.sinks.folder.outcome import Outcome
from cabsig.tools.pipeline.messages import Chunk, End
from cabsig.tools.pipeline.transport.link import Inlet, Outlet

SECRET = b"secret"


def test_a_slow_reader_holds_the_sender_back_and_loses_nothing():
    inlet, sent = Inlet(SECRET), []
    outlet = Outlet(inlet.port, SECRET)

    def send():
        for number in range(200):
            outlet.send([(Chunk(number), {"samples": bytes(1 << 20)})])
            sent.append(number)
        outlet.stop()

    sender = threading.Thread(target=send, daemon=True)
    sender.start()
    sender.join(0.5)
    assert len(sent) < 100
    assert [message.first_sample for message, _ in inlet] == list(range(200))


def test_small_and_large_buffers_arrive_whole_and_in_order():
    rng = np.random.default_rng(1)
    sizes = rng.choice([0, 8, 100_000, 300_000], (30, 3), p=[0.3, 0.4, 0.2, 0.1])
    packets = [
        (Chunk(n), dict(zip("abc", map(rng.bytes, row), strict=True)))
        for n, row in enumerate(sizes)
    ]
    inlet = Inlet(SECRET)
    outlet = Outlet(inlet.port, SECRET)
    threading.Thread(target=lambda: (outlet.send(packets), outlet.stop()), daemon=True).start()
    assert list(inlet) == packets


@pytest.mark.parametrize(("is_live", "last"), [(True, Chunk(1)), (False, End(Outcome("a")))])
def test_a_live_packet_and_the_end_of_a_recording_wait_for_nothing(is_live, last):
    inlet, received = Inlet(SECRET), []
    outlet = Outlet(inlet.port, SECRET, is_live)
    outlet.send([(Chunk(0), {}), (last, {})])
    reader = threading.Thread(target=lambda: received.extend(islice(inlet, 2)), daemon=True)
    reader.start()
    reader.join(30)
    assert received == [(Chunk(0), {}), (last, {})]


def test_a_message_without_the_secret_is_ignored():
    inlet = Inlet(SECRET)
    with zmq.Context() as context, context.socket(zmq.PUSH) as stranger:
        stranger.connect(f"tcp://127.0.0.1:{inlet.port}")
        stranger.send_multipart([b"guess", b"\xc1 not a message"])
    outlet = Outlet(inlet.port, SECRET)
    outlet.send([(Chunk(7), {})])
    outlet.stop()
    assert [message for message, _ in inlet] == [Chunk(7)]
