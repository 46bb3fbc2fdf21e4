"""What the processes say to each other. Samples and rows go beside a message, as raw buffers."""

import os
from typing import Any, NamedTuple

import msgspec

from cabsig.configs.runtime.feed import FeedSpec
from cabsig.configs.runtime.settings import Execution, Settings
from cabsig.sinks.folder.outcome import Outcome

# The parts of the chain, of which a worker runs one or more. The first three are sources.
INGEST, FEED, CLUSTER = "ingest", "feed", "cluster"
REFERENCE, RECEIVERS, SINK = "reference", "receivers", "sink"
# No part of the chain: on a first run it compiles the receivers for a worker that is busy
# compiling the reference.
COMPILER = "compiler"
# A worker that runs the whole chain for one task after another, and only counts the errors.
TRIALS = "trials"


class _Message(msgspec.Struct, frozen=True, tag=True):
    pass


# Down the pipeline, over ZeroMQ.


class Begin(_Message, frozen=True):
    """A recording starts. With `--truth`, its buffer is the truth's pulses."""

    recording: str
    expected_samples: int | None
    # Empty for a feed, which cannot be read again.
    path: bytes = b""


class FeedState(_Message, frozen=True):
    """How a feed stands after a chunk. The outcome is what it would be if the feed ended there."""

    outcome: Outcome
    # When the chunk's last sample came from the source, by `time.time`.
    read_at_s: float
    lost_s: float
    malformed: int


class Chunk(_Message, frozen=True):
    """Has a buffer of samples for each channel. The reference adds buffers of what was sent."""

    first_sample: int
    feed: FeedState | None = None


class Rows(_Message, frozen=True):
    """Has a buffer of rows for each table and receiver."""

    recording: str
    share_done: float


class LiveUpdate(_Message, frozen=True):
    """How a live run stands. Its buffers are the rows that may be announced."""

    feed: FeedState
    # The events of what the receivers show.
    changes: list[dict[str, Any]]
    carrier_hz: float | None
    level: float | None
    judged_until_s: float | None
    envelope: list[float]


class Checkpoint(_Message, frozen=True):
    """The outcome, and the last rows, if a live run were to end here."""

    outcome: Outcome


class End(_Message, frozen=True):
    """A recording ends, or has failed, perhaps before it began."""

    outcome: Outcome
    # A feed broke off, and what had come of it was analysed.
    was_cut: bool = False


class Restart(_Message, frozen=True):
    """A recording is analysed from its start, so any rows of an earlier attempt are void."""

    recording: str


class Stop(_Message, frozen=True):
    """No more recordings come down this lane. As an order, it also ends a feed."""


Flow = Begin | Chunk | Rows | LiveUpdate | Checkpoint | End | Restart | Stop


class Packet(NamedTuple):
    """A message with its buffers: bytes or arrays, by name."""

    message: Flow
    buffers: dict[str, Any]


# From the supervisor to a worker, over a pipe.


class Input(_Message, frozen=True):
    """A recording to analyse. The path is in the system's bytes, as it may be in no encoding."""

    recording: str
    path: bytes
    size_bytes: int


class Plan(_Message, frozen=True):
    """The first order."""

    secret: bytes
    settings: Settings
    execution: Execution
    lanes: int
    # Only in a live run.
    feed: FeedSpec | None = None
    announces_pulses: bool = False
    # A folder in which a Python caller wants the tables.
    copies: bytes | None = None


class Connect(_Message, frozen=True):
    """Where the next process listens."""

    port: int


class Write(_Message, frozen=True):
    """Where the sink is to write, and what the run is about."""

    folder: bytes
    settings: Settings
    inputs: list[Input]
    # By recording: what its saved rows must have been made under to be used again.
    fingerprints: dict[str, str]
    # Each file's path, and the reason.
    passed_over: list[tuple[str, str]]

    def described_inputs(self) -> list[dict[str, Any]]:
        """For run.json."""
        return [
            {"recording": item.recording, "path": os.fsdecode(item.path), "bytes": item.size_bytes}
            for item in self.inputs
        ]


class Task(_Message, frozen=True):
    """Work for a worker of trials, as `trials.tasks` encodes it."""

    body: bytes


Order = Plan | Connect | Input | Write | Task | Stop


# From a worker to the supervisor, over the worker's standard output.


class Ready(_Message, frozen=True):
    """The worker has started, and listens on this port if it has an input."""

    port: int | None


class Checked(_Message, frozen=True):
    """The receivers can be built. These are the settings with every default spelt out."""

    settings: Settings


class Resumed(_Message, frozen=True):
    """The sink has these recordings from an earlier run. The note is for the user."""

    recordings: list[str]
    note: str


class Idle(_Message, frozen=True):
    """The head of a lane asks for a recording."""


class Compiling(_Message, frozen=True):
    """The worker has begun to compile its loops."""


class Progress(_Message, frozen=True):
    recording: str
    share_done: float


class Notice(_Message, frozen=True):
    """Something about a feed that the user must know, with how much of it had been read."""

    kind: str
    time_s: float
    text: str


class Events(_Message, frozen=True):
    """What has happened in a live run, and the state after it."""

    events: list[dict[str, Any]]
    update: LiveUpdate | None = None
    # The one that the reference is in, as measured so far.
    section: dict[str, Any] | None = None


class Collected(_Message, frozen=True):
    """The sink has all the rows, so the other workers are needed no more."""


class Finished(_Message, frozen=True):
    """The tables are written; there is no summary if no recording could be read."""

    summary: list[dict[str, Any]]
    outcomes: list[Outcome]


class TaskDone(_Message, frozen=True):
    body: bytes


class WorkerError(_Message, frozen=True):
    """The worker cannot go on."""

    message: str
    is_input_error: bool


Report = (
    Ready
    | Checked
    | Resumed
    | Idle
    | Compiling
    | Progress
    | Notice
    | Events
    | End
    | Collected
    | Finished
    | TaskDone
    | WorkerError
)
