"""Stands in for the lanes: hands recordings to Dask workers, and passes their rows on."""

import asyncio
import logging
import os
import time
import warnings
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from importlib.metadata import version
from typing import Any, TypeVar

import msgspec

from cabsig.configs.errors import CabsigError, InputError, PipelineError
from cabsig.tools.pipeline.messages import End, Idle, Input, Packet, Restart
from cabsig.tools.pipeline.transport.connection import WorkerConnection

try:
    from distributed import Client, Future, KilledWorker, Queue
except ImportError:
    raise InputError(
        '--cluster needs Dask: run pip install ".[cluster]" in cabsig\'s folder'
    ) from None

from cabsig.tools.pipeline.cluster import task as cluster_task
from cabsig.tools.pipeline.cluster.task import Delivery, Job

CONNECT_PATIENCE_S = 5
# For an answer from the scheduler, and for a first worker or the last one's successor.
PATIENCE_S = 60
_POLL_S = 0.02
_CENSUS_PERIOD_S = 1
# More than one, so that a thread never waits for its next task.
_TASKS_PER_THREAD = 4
_MOST_ATTEMPTS = 3

T = TypeVar("T")


def open_cluster(connection: WorkerConnection) -> Iterator[Packet]:
    """Connects at once, and hands out the recordings as the packets are asked for."""
    if not os.environ.get("CABSIG_DEBUG"):  # Dask logs every hiccup, with tracebacks.
        logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
        for library in ("asyncio", "tornado"):
            logging.getLogger(library).setLevel(logging.CRITICAL + 1)
        warnings.filterwarnings("ignore", module="distributed")
    loop = asyncio.new_event_loop()
    client = loop.run_until_complete(_connect(connection.plan.execution.cluster))
    return _packets(loop, _serve(connection, client))


def _packets(
    loop: asyncio.AbstractEventLoop, bundles: AsyncIterator[list[Packet]]
) -> Iterator[Packet]:
    try:
        while bundle := loop.run_until_complete(anext(bundles, None)):
            yield from bundle
    except CabsigError:
        raise
    except (Exception, asyncio.CancelledError) as error:  # No one recording is to blame.
        raise PipelineError(f"--cluster: {type(error).__name__}: {error}") from error


async def _connect(address: str | None) -> Client:
    try:
        if not address:  # Dask would start a cluster of its own.
            raise ValueError
        connecting = Client(address, asynchronous=True, timeout=CONNECT_PATIENCE_S)
        client: Client = await asyncio.wait_for(connecting, 2 * CONNECT_PATIENCE_S)
    except Exception:
        raise InputError(
            f"--cluster: no Dask scheduler answers at {address!r}; give its tcp://HOST:PORT"
        ) from None
    return client


async def _serve(connection: WorkerConnection, client: Client) -> AsyncIterator[list[Packet]]:
    queue = await _answer(Queue(client=client, maxsize=cluster_task.QUEUE_LENGTH))
    async for bundle in _Dispatch(connection, client, queue).run():
        yield bundle
    queue.close()
    await _answer(client.close())


class _Dispatch:
    """Keeps the workers supplied, and lets through one whole attempt at each recording."""

    def __init__(self, connection: WorkerConnection, client: Client, queue: Queue) -> None:
        self._connection, self._client, self._queue = connection, client, queue
        settings, chunk_s = connection.plan.settings, connection.plan.execution.chunk_s
        job = Job(settings, chunk_s, queue.name, cluster_task.plug_ins(settings))
        self._job, self._task = msgspec.msgpack.encode(job), _task()
        # Each recording in hand, with its task and how many it has had.
        self._running: dict[str, tuple[Input, Future[Any], int]] = {}
        # The attempt that is being let through, and the delivery that is due from it.
        self._due: dict[str, tuple[bytes, int]] = {}
        self._threads = 0
        self._counted_s, self._staffed_s = 0.0, time.monotonic()

    async def run(self) -> AsyncIterator[list[Packet]]:
        more = True
        while more or self._running:
            await self._count_threads()
            most = self._connection.plan.execution.jobs or max(1, _TASKS_PER_THREAD * self._threads)
            while more and len(self._running) < most:
                self._connection.report(Idle())
                if more := isinstance(order := self._connection.orders.get(), Input):
                    self._submit(order, 1)
            # Noted first: all that these tasks sent is in the queue by now.
            ended = [name for name, (_, future, _) in self._running.items() if future.done()]
            deliveries = await _answer(self._queue.get(batch=True))
            for delivery in deliveries:
                if packets := self._let_through(msgspec.msgpack.decode(delivery, type=Delivery)):
                    yield packets
            for name in self._running.keys() & ended:
                await self._look_into(*self._running[name])
            if not deliveries:
                await asyncio.sleep(_POLL_S)

    def _submit(self, item: Input, number: int) -> None:
        key = f"cabsig-{os.urandom(16).hex()}"
        arguments = cluster_task.LOADED_CODE, self._job, msgspec.msgpack.encode(item), key.encode()
        future = self._client.submit(self._task, *arguments, key=key)
        self._running[item.recording] = item, future, number

    def _let_through(self, delivery: Delivery) -> list[Packet]:
        name, attempt = delivery.recording, delivery.attempt
        if name not in self._running:
            return []
        packets = [Packet(*each) for each in delivery.packets]
        if delivery.sequence == 0:
            if name in self._due and self._due[name][0] == attempt:
                return []
            packets.insert(0, Packet(Restart(name), {}))
        elif self._due.get(name) != (attempt, delivery.sequence):
            return []
        self._due[name] = attempt, delivery.sequence + 1
        if isinstance(packets[-1].message, End):
            del self._running[name], self._due[name]
        return packets

    async def _look_into(self, item: Input, future: Future[Any], number: int) -> None:
        """A task that has ended though its recording has not."""
        reason = "its rows did not arrive"
        if future.status == "finished":
            if trouble := await _answer(future.result()):
                message, is_input_error = trouble
                raise InputError(message) if is_input_error else PipelineError(message)
        elif future.status == "error":
            error = await _answer(future.exception())
            if isinstance(error, KilledWorker):
                raise PipelineError(f"{item.recording}: every Dask worker that took it has died")
            reason = f"{type(error).__name__}: {error}"
        if number == _MOST_ATTEMPTS:
            raise PipelineError(f"{item.recording}: failed on the cluster: {reason}")
        self._submit(item, number + 1)

    async def _count_threads(self) -> None:
        if self._client.status != "running":
            raise _scheduler_lost()
        if time.monotonic() < self._counted_s + _CENSUS_PERIOD_S:
            return
        self._threads = sum((await _answer(self._client.nthreads())).values())
        self._counted_s = time.monotonic()
        if self._threads:
            self._staffed_s = self._counted_s
        elif self._counted_s > self._staffed_s + PATIENCE_S:
            raise PipelineError(f"--cluster: the scheduler has had no worker for {PATIENCE_S} s")


def _task() -> Callable[..., Any]:
    """A nested function is sent as its code, so it runs where cabsig is missing or different."""
    ours = version("cabsig")

    def task(code: str, job: bytes, item: bytes, key: bytes) -> tuple[str, bool] | None:
        try:
            from cabsig.tools.pipeline.cluster import task as cluster_task

            if code == cluster_task.LOADED_CODE:
                return cluster_task.analyse(job, item, key.decode())
            fault = "has another cabsig"
        except ImportError as error:
            fault = f"cannot load cabsig ({error})"
        return f"--cluster: a worker {fault}; install this same {ours} there, and restart it", True

    return task


async def _answer(request: Awaitable[T]) -> T:
    try:
        return await asyncio.wait_for(request, PATIENCE_S)
    except OSError:
        raise _scheduler_lost() from None


def _scheduler_lost() -> PipelineError:
    return PipelineError("--cluster: the scheduler is lost; the same command goes on from here")
