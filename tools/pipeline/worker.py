"""What a worker does: runs its parts of the chain, and links them to the parts beside them.

As a process it is `python -m cabsig.tools.pipeline.worker ORDERS PART...`. Each imports only what
its own parts need.
"""

import gc
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Sequence

from cabsig.configs.compile_cache import telling_of_compilation
from cabsig.configs.errors import UNFIT_PROCESSOR_WARNING
from cabsig.stages.systems.catalogue import system_named
from cabsig.tools.pipeline import OBJECTS_PER_COLLECTION
from cabsig.tools.pipeline.chain import build_steps, run_steps
from cabsig.tools.pipeline.error_policy import worker_error
from cabsig.tools.pipeline.messages import (
    CLUSTER,
    COMPILER,
    FEED,
    INGEST,
    RECEIVERS,
    SINK,
    TRIALS,
    Checked,
    Compiling,
    Connect,
    Packet,
    Ready,
    Write,
)
from cabsig.tools.pipeline.transport.connection import WorkerConnection, connect_to_parent

Sink = Callable[[Iterable[Packet]], None]


def serve(parts: Sequence[str], connection: WorkerConnection) -> None:
    """The parts are neighbours in the chain. With all of them, nothing is left to link."""
    try:
        with telling_of_compilation(lambda: connection.report(Compiling())):
            _serve(parts, connection)
    except Exception as error:
        connection.report(worker_error(error))


def _serve(parts: Sequence[str], connection: WorkerConnection) -> None:
    if TRIALS in parts:
        from cabsig.tools.pipeline.trials.tasks import serve_tasks

        return serve_tasks(connection)
    plan, is_live = connection.plan, bool(connection.plan.feed)
    if COMPILER in parts:
        system = system_named(plan.settings.system)
        warm_up = (
            system.warm_up_comparison if RECEIVERS in parts else system.warm_up_end_of_reference
        )
        return warm_up(plan.settings)
    source = _open_source(parts[0], connection)
    if RECEIVERS in parts or CLUSTER in parts:
        connection.report(Checked(system_named(plan.settings.system).checked(plan.settings)))
    steps = [step for step in build_steps(plan.settings, is_live) if step.name in parts]
    sink = _open_sink(connection) if SINK in parts else None
    # A live run is said to have begun only when all are warm. A file is read meanwhile.
    for step in steps if is_live else ():
        step.warm_up()
    if source is None:
        from cabsig.tools.pipeline.transport.link import Inlet

        source = Inlet(plan.secret, plan.lanes if sink else 1, is_live)
        connection.report(Ready(source.port))
        for step in () if is_live else steps:
            step.warm_up()
    else:
        connection.report(Ready(None))
    # A feed cannot be read again, so an error must not void its rows.
    packets = run_steps(steps, source, spares_run=not is_live)
    if sink:
        return sink(packets)

    from cabsig.tools.pipeline.transport.link import Outlet

    outlet = Outlet(connection.expect(Connect).port, plan.secret, is_live)
    outlet.send(packets)
    return outlet.stop()


def _open_source(part: str, connection: WorkerConnection) -> Iterable[Packet] | None:
    if part == INGEST:
        from cabsig.tools.pipeline.batch.source import ordered_recordings

        return ordered_recordings(connection)
    if part == FEED:
        from cabsig.tools.pipeline.live.source import open_feed_source

        return open_feed_source(connection)
    if part == CLUSTER:
        from cabsig.tools.pipeline.cluster.source import open_cluster

        return open_cluster(connection)
    return None


def _open_sink(connection: WorkerConnection) -> Sink:
    if connection.plan.feed:
        from cabsig.tools.pipeline.live.sink import LiveSink

        return LiveSink(connection, connection.expect(Write)).collect

    from cabsig.tools.pipeline.batch.sink import BatchSink

    return BatchSink(connection, connection.expect(Write)).collect


if __name__ == "__main__":
    warnings.filterwarnings("error", UNFIT_PROCESSOR_WARNING)
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    serve(sys.argv[2:], connect_to_parent(int(sys.argv[1])))
    threading.Event().wait()  # To be dismissed, so that any other exit is a death.
