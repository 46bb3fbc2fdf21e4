"""A worker's side of the graph: its orders, its reports and its links."""

import os
import queue
import sys
import threading
from typing import TypeVar

from cabsig.tools.graph.link import Inlet, Outlet
from cabsig.tools.graph.messages import Connect, Input, Order, Plan, Ready, Report
from cabsig.tools.graph.mishap import failure, is_mishap
from cabsig.tools.graph.pipe import read_messages, write_message

T = TypeVar("T")


class Post:
    """The worker ends at once when the supervisor closes its input, or dies."""

    def __init__(self) -> None:
        # Whatever a plug-in prints goes to standard error, not into the reports.
        self._reports = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        self._orders: queue.SimpleQueue[Order] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()
        self._inlet: Inlet | None = None
        self._outlet: Outlet | None = None
        self._last_ordered: str | None = None
        self.plan = self.expect(Plan)

    def next_order(self) -> Order:
        order = self._orders.get()
        if isinstance(order, Input):
            self._last_ordered = order.recording
        return order

    def expect(self, kind: type[T]) -> T:
        order = self.next_order()
        assert isinstance(order, kind), order
        return order

    def report(self, report: Report) -> None:
        try:
            write_message(self._reports, report)
        except OSError:
            os._exit(0)

    def open_inlet(self, lanes: int = 1) -> Inlet:
        """Also tells the supervisor that this worker is ready."""
        if not self._inlet:
            self._inlet = Inlet(self.plan.secret, lanes)
            self.report(Ready(self._inlet.port))
        return self._inlet

    def open_outlet(self) -> Outlet:
        """Waits until every worker is ready."""
        if not self._outlet:
            self._outlet = Outlet(self.expect(Connect).port, self.plan.secret)
        return self._outlet

    def blame_recording(self, error: BaseException) -> bool:
        """Fails the recording in hand, if there is one and the error can be its fault."""
        recording = self._inlet.last_named if self._inlet else self._last_ordered
        if not (self._outlet and recording and is_mishap(error)):
            return False
        if recording == self._outlet.last_ended:
            return False
        if self._inlet:
            self._inlet.skip_recording()
        self._outlet.send([failure(recording, error)])
        return True

    def _listen(self) -> None:
        with os.fdopen(os.dup(sys.stdin.fileno()), "rb") as orders:
            for order in read_messages(orders, Order):
                self._orders.put(order)
        os._exit(0)
