"""The cluster process: stands in for the lanes, and passes Dask workers' rows to the sink."""

import asyncio
import logging
import os
import time
import warnings
from collections.abc import Awaitable, Callable
from importlib.metadata import version
from typing import Any, TypeVar

import msgspec

from cabsig.configs.errors import CabsigError, InputError, PipelineError
from cabsig.stages.systems.system import analysis_for
from cabsig.tools.pipeline.messages import Checked, End, Idle, Input, Ready, Restart
from cabsig.tools.pipeline.transport.connection import WorkerConnection
from cabsig.tools.pipeline.transport.link import Outlet

try:
    from distributed import Client, Future, KilledWorker, Queue
except ImportError:
    raise InputError('--cluster needs Dask: pip install "cabsig[cluster]"') from None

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


def run(post: WorkerConnection) -> None:
    if not os.environ.get("CABSIG_DEBUG"):  # Dask logs every hiccup, with tracebacks.
        logging.disable()
        warnings.simplefilter("ignore")
    post.report(Checked(analysis_for(post.plan.settings).checked()))
    try:
        asyncio.run(_serve(post))
    except CabsigError:
        raise
    except (Exception, asyncio.CancelledError) as error:  # No one recording is to blame.
        raise PipelineError(f"--cluster: {type(error).__name__}: {error}") from error


async def _serve(post: WorkerConnection) -> None:
    address = post.plan.execution.cluster
    try:
        if not address:  # Dask would start a cluster of its own.
            raise ValueError
        connecting = Client(address, asynchronous=True, timeout=CONNECT_PATIENCE_S)
        client = await asyncio.wait_for(connecting, 2 * CONNECT_PATIENCE_S)
    except Exception:
        raise InputError(
            f"--cluster: no Dask scheduler answers at {address!r}; give its tcp://HOST:PORT"
        ) from None
    post.report(Ready(None))
    outlet = post.open_outlet()
    queue = await _answer(Queue(client=client, maxsize=cluster_task.QUEUE_LENGTH))
    await _Dispatch(post, outlet, client, queue).run()
    queue.close()
    await _answer(client.close())
    outlet.stop()


class _Dispatch:
    """Keeps the workers supplied, and lets through one whole attempt at each recording."""

    def __init__(
        self, post: WorkerConnection, outlet: Outlet, client: Client, queue: Queue
    ) -> None:
        self._post, self._outlet, self._client, self._queue = post, outlet, client, queue
        settings, chunk_s = post.plan.settings, post.plan.execution.chunk_s
        job = Job(settings, chunk_s, queue.name, cluster_task.plug_ins(settings))
        self._job, self._task = msgspec.msgpack.encode(job), _task()
        # Each recording in hand, with its task and how many it has had.
        self._running: dict[str, tuple[Input, Future[Any], int]] = {}
        # The attempt that is being let through, and the delivery that is due from it.
        self._due: dict[str, tuple[bytes, int]] = {}
        self._threads = 0
        self._counted_s, self._staffed_s = 0.0, time.monotonic()

    async def run(self) -> None:
        more = True
        while more or self._running:
            await self._count_threads()
            most = self._post.plan.execution.jobs or max(1, _TASKS_PER_THREAD * self._threads)
            while more and len(self._running) < most:
                self._post.report(Idle())
                if more := isinstance(order := self._post.next_order(), Input):
                    self._submit(order, 1)
            # Noted first: all that these tasks sent is in the queue by now.
            ended = [name for name, (_, future, _) in self._running.items() if future.done()]
            deliveries = await _answer(self._queue.get(batch=True))
            for delivery in deliveries:
                self._pass_on(msgspec.msgpack.decode(delivery, type=Delivery))
            for name in self._running.keys() & ended:
                await self._look_into(*self._running[name])
            if not deliveries:
                await asyncio.sleep(_POLL_S)

    def _submit(self, item: Input, number: int) -> None:
        key = f"cabsig-{os.urandom(16).hex()}"
        arguments = cluster_task.LOADED_CODE, self._job, msgspec.msgpack.encode(item), key.encode()
        future = self._client.submit(self._task, *arguments, key=key)
        self._running[item.recording] = item, future, number

    def _pass_on(self, delivery: Delivery) -> None:
        name, attempt = delivery.recording, delivery.attempt
        if name not in self._running:
            return
        if delivery.sequence == 0:
            if name in self._due and self._due[name][0] == attempt:
                return
            self._outlet.send([(Restart(name), [])])
        elif self._due.get(name) != (attempt, delivery.sequence):
            return
        self._due[name] = attempt, delivery.sequence + 1
        self._outlet.send(delivery.packets)
        if isinstance(delivery.packets[-1][0], End):
            del self._running[name], self._due[name]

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
