"""What a Dask worker runs for one recording: the chain, in one thread."""

import os
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from functools import cache

import msgspec
from distributed import Queue, get_client, get_worker

from cabsig.configs.errors import CabsigError, InputError
from cabsig.configs.runtime.settings import Settings
from cabsig.tools.pipeline.batch.fingerprints import code_digest, plug_in_digest, stage_types
from cabsig.tools.pipeline.batch.source import read
from cabsig.tools.pipeline.chain import build_steps, run_steps
from cabsig.tools.pipeline.messages import Flow, Input, Packet

# A task waits while this many deliveries do, which bounds the memory of every process.
QUEUE_LENGTH = 16
_DELIVERY_BYTES = 1 << 18
_DELIVERY_PERIOD_S = 0.5
_PUT_PATIENCE_S = 2
# A worker outlives an upgrade, and still runs the code that it first imported.
LOADED_CODE = code_digest()
_loaded_plug_in = cache(plug_in_digest)


class Job(msgspec.Struct, frozen=True):
    """What all the tasks of a run have in common."""

    settings: Settings
    chunk_s: float
    queue: str
    plug_ins: list[str]


class Delivery(msgspec.Struct, frozen=True):
    """Some of a recording's messages. Dask runs a task again if its worker dies: a new attempt."""

    recording: str
    attempt: bytes
    sequence: int
    packets: Sequence[tuple[Flow, dict[str, bytes]]]


def plug_ins(settings: Settings) -> list[str]:
    return list(map(_loaded_plug_in, stage_types(settings)))


def analyse(encoded_job: bytes, encoded_item: bytes, key: str) -> tuple[str, bool] | None:
    """Returns why the run cannot go on, if it cannot, and whether that is the input's fault."""
    job = msgspec.msgpack.decode(encoded_job, type=Job)
    item = msgspec.msgpack.decode(encoded_item, type=Input)
    if plug_ins(job.settings) != job.plug_ins:
        return "a worker's plug-ins differ from those here; install the same, and restart it", True
    attempt = os.urandom(8)
    try:
        with closing(Queue(job.queue, get_client(), QUEUE_LENGTH)) as queue:
            found = run_steps(build_steps(job.settings), read(item, job.settings, job.chunk_s))
            for sequence, packets in enumerate(_bundles(found)):
                delivery = Delivery(item.recording, attempt, sequence, packets)
                if not _put(queue, msgspec.msgpack.encode(delivery), key):
                    break
    except CabsigError as error:
        return str(error), isinstance(error, InputError)
    return None


def _bundles(packets: Iterable[Packet]) -> Iterator[list[Packet]]:
    held: list[Packet] = []
    held_bytes, since_s = 0, time.monotonic()
    for packet in packets:
        held.append(packet)
        held_bytes += sum(map(len, packet.buffers.values()))
        if held_bytes > _DELIVERY_BYTES or time.monotonic() > since_s + _DELIVERY_PERIOD_S:
            yield held
            held, held_bytes, since_s = [], 0, time.monotonic()
    if held:
        yield held


def _put(queue: Queue, delivery: bytes, key: str) -> bool:
    """False once the run has gone. Dask cannot stop a thread, so the task must leave by itself."""
    while getattr(get_worker().state.tasks.get(key), "state", "cancelled") != "cancelled":
        with suppress(TimeoutError):
            queue.put(delivery, timeout=_PUT_PATIENCE_S)
            return True
    return False
