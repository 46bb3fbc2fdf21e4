"""A worker's side of the graph: its orders, its reports and its links."""

import importlib
import os
import queue
import sys
import threading
from collections.abc import Callable
from types import ModuleType
from typing import TypeVar

from cabsig.configs.runtime.settings import Settings
from cabsig.configs.systems import ALSN
from cabsig.tools.pipeline.error_policy import failure, is_mishap
from cabsig.tools.pipeline.messages import Compiling, Connect, Input, Order, Plan, Ready, Report
from cabsig.tools.pipeline.transport.link import Inlet, Outlet
from cabsig.tools.pipeline.transport.pipe import read_messages, write_message

T = TypeVar("T")


class WorkerConnection:
    """The worker ends at once when the supervisor closes its input, or dies."""

    def __init__(self) -> None:
        # Whatever a plug-in prints goes to standard error, not into the reports.
        self._reports = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        self._reporting = threading.Lock()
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
            with self._reporting:
                write_message(self._reports, report)
        except OSError:
            os._exit(0)

    def import_stages(self, module: str) -> ModuleType:
        """Imports it. If numba comes with it, the user will be told when that has to compile."""
        imported = importlib.import_module(module)
        if "numba" in sys.modules:
            from cabsig.configs.compiled import call_when_compiling

            call_when_compiling(lambda: self.report(Compiling()))
        return imported

    def prepare(self, warm_up: Callable[[Settings], None]) -> None:
        """A file is read meanwhile. A live run is said to have begun only when all are warm."""
        if not self.plan.feed:
            self.open_inlet()
        # A system with no reference has no use for numba in that process.
        if self.plan.settings.system == ALSN or "numba" in sys.modules:
            self.import_stages("cabsig.configs.compiled")
        warm_up(self.plan.settings)

    def open_inlet(self, lanes: int = 1) -> Inlet:
        """Also tells the supervisor that this worker is ready."""
        if not self._inlet:
            self._inlet = Inlet(self.plan.secret, lanes, bool(self.plan.feed))
            self.report(Ready(self._inlet.port))
        return self._inlet

    def open_outlet(self) -> Outlet:
        """Waits until every worker is ready."""
        if not self._outlet:
            port = self.expect(Connect).port
            self._outlet = Outlet(port, self.plan.secret, bool(self.plan.feed))
        return self._outlet

    def blame_recording(self, error: BaseException) -> bool:
        """Fails the recording in hand, if there is one and the error can be its fault."""
        recording = self._inlet.last_named if self._inlet else self._last_ordered
        # A feed cannot be read again, so its rows must stay as they are.
        if self.plan.feed or not (self._outlet and recording and is_mishap(error)):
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
