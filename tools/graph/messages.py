"""What the processes say to each other. Samples and rows go beside a message, as raw buffers."""

from typing import Any

import msgspec

from cabsig.configs.settings import Execution, Settings
from cabsig.sinks.outcome import Outcome
from cabsig.stages.events import Stretch


class _Message(msgspec.Struct, frozen=True, tag=True):
    pass


# Down the pipeline, over ZeroMQ.


class Begin(_Message, frozen=True):
    """A recording starts. With `--truth`, its buffer is the truth's pulses."""

    recording: str
    expected_samples: int | None
    # Empty for a feed, which cannot be read again.
    path: bytes = b""


class Chunk(_Message, frozen=True):
    """Its buffer is samples. The reference adds stretches, and a buffer of the pulses sent."""

    first_sample: int
    stretches: list[Stretch] = []


class Findings(_Message, frozen=True):
    """A buffer of rows for each table and receiver that is named."""

    recording: str
    share_done: float
    names: list[tuple[str, str]]


class End(_Message, frozen=True):
    """A recording ends, or has failed, perhaps before it began."""

    outcome: Outcome


class Restart(_Message, frozen=True):
    """A recording is analysed from its start, so any rows of an earlier attempt are void."""

    recording: str


class Stop(_Message, frozen=True):
    """No more recordings come down this lane."""


Flow = Begin | Chunk | Findings | End | Restart | Stop
# A message with its buffers: bytes or arrays.
Parcel = tuple[Flow, list[Any]]


# From the supervisor to a worker, over the worker's standard input.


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


class Connect(_Message, frozen=True):
    """Where the next process listens."""

    port: int


class Write(_Message, frozen=True):
    """Where the sink is to write, and what the run is about."""

    folder: bytes
    settings: Settings
    inputs: list[Input]
    # By recording: what its saved rows must have been made under to be used again.
    stamps: dict[str, str]


Order = Plan | Connect | Input | Write | Stop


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


class Finished(_Message, frozen=True):
    """The tables are written; there is no summary if no recording could be read."""

    summary: list[dict[str, Any]]
    outcomes: list[Outcome]


class Trouble(_Message, frozen=True):
    """The worker cannot go on."""

    message: str
    is_input_error: bool


Report = Ready | Checked | Resumed | Idle | Compiling | Progress | End | Finished | Trouble
