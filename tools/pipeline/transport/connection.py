"""A worker's side of the talk with its supervisor: orders in, reports out."""

import os
import queue
import sys
import threading
from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

from cabsig.tools.pipeline.messages import Order, Plan, Report
from cabsig.tools.pipeline.transport.pipe import open_inherited, read_messages, write_message

T = TypeVar("T")


class WorkerConnection:
    """`report` may be called from any thread."""

    def __init__(self, report: Callable[[Report], None]) -> None:
        self.report = report
        self.orders: queue.SimpleQueue[Order] = queue.SimpleQueue()

    @cached_property
    def plan(self) -> Plan:
        return self.expect(Plan)

    def expect(self, kind: type[T]) -> T:
        order = self.orders.get()
        assert isinstance(order, kind), order
        return order


def connect_to_parent(orders_handle: int) -> WorkerConnection:
    """The process ends at once when the supervisor closes the pipe of orders, or dies."""
    # Whatever a plug-in prints goes to standard error, not into the reports.
    reports, writing = os.fdopen(os.dup(sys.stdout.fileno()), "wb"), threading.Lock()
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def report(message: Report) -> None:
        try:
            with writing:
                write_message(reports, message)
        except OSError:
            os._exit(0)

    def listen() -> None:
        for order in read_messages(open_inherited(orders_handle), Order):
            connection.orders.put(order)
        os._exit(0)

    connection = WorkerConnection(report)
    threading.Thread(target=listen, daemon=True).start()
    return connection
