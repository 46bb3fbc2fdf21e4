import threading

import zmq

from cabsig.tools.graph.link import Inlet, Outlet
from cabsig.tools.graph.messages import Chunk

SECRET = b"secret"


def test_a_slow_reader_holds_the_sender_back_and_loses_nothing():
    inlet, sent = Inlet(SECRET), []
    outlet = Outlet(inlet.port, SECRET)

    def send():
        for number in range(200):
            outlet.send([(Chunk(number), [bytes(1 << 20)])])
            sent.append(number)
        outlet.stop()

    sender = threading.Thread(target=send, daemon=True)
    sender.start()
    sender.join(0.5)
    assert len(sent) < 100
    assert [message.first_sample for message, _ in inlet] == list(range(200))


def test_a_message_without_the_secret_is_ignored():
    inlet = Inlet(SECRET)
    with zmq.Context() as context, context.socket(zmq.PUSH) as stranger:
        stranger.connect(f"tcp://127.0.0.1:{inlet.port}")
        stranger.send_multipart([b"guess", b"\xc1 not a message"])
    outlet = Outlet(inlet.port, SECRET)
    outlet.send([(Chunk(7), [])])
    outlet.stop()
    assert [message for message, _ in inlet] == [Chunk(7)]
