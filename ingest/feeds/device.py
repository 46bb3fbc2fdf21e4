"""A sound card, through PortAudio's callback: its blocking read fails on some Windows back ends."""

import queue
import time
from collections.abc import Generator
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.extras import require
from cabsig.ingest.feeds.items import Feed, Gap, Remark, decoded, description, estimated_gap
from cabsig.ingest.recording import Block

_BLOCK_S = 0.02
# The callback may be held up this long before samples are lost, and the reader this long.
_BUFFER_S, _BACKLOG_S = 0.3, 30
_RETRY_S = 0.5
# An unplugged card may just fall silent.
_SILENCE_S = 3.0
# Windows' MME interface cuts a name to this many characters.
_CUT_NAME = 31


class _Captured(NamedTuple):
    buffer: bytes
    at_s: float
    follows_loss: bool


class _Inbox:
    """Takes the blocks on PortAudio's thread, which must never wait."""

    def __init__(self) -> None:
        self.blocks: queue.Queue[_Captured] = queue.Queue(round(_BACKLOG_S / _BLOCK_S))
        self._has_dropped = False

    def callback(self, buffer: Any, frames: int, times: Any, status: Any) -> None:
        follows_loss = self._has_dropped or bool(status.input_overflow)
        # How long the block has lain in the card's buffer. Some back ends give no times.
        age_s = times.currentTime - times.inputBufferAdcTime
        at_s = time.monotonic() - (age_s if 0 < age_s < _SILENCE_S else 0)
        try:
            self.blocks.put_nowait(_Captured(bytes(buffer), at_s, follows_loss))
            self._has_dropped = False
        except queue.Full:
            self._has_dropped = True


def follow(name: str, layout: RawLayout) -> Feed:
    """`name` is a number, a part of a name, or empty for the system's default input."""
    portaudio = _portaudio()
    if layout.dtype == "float64":
        raise InputError("a sound card gives int16, int32 or float32, not float64")
    card = _find(portaudio, name)
    rate_hz = layout.rate_hz or float(card["default_samplerate"])
    dtype, channels = np.dtype(layout.dtype or "int16"), layout.channels or 1
    inbox = _Inbox()
    options = {"samplerate": rate_hz, "channels": channels, "dtype": dtype.name}
    options |= {"blocksize": round(_BLOCK_S * rate_hz), "latency": _BUFFER_S}
    options |= {"callback": inbox.callback}
    try:
        stream = portaudio.RawInputStream(device=card["index"], **options)
    except portaudio.PortAudioError as error:
        raise InputError(f"cannot record {channels} × {rate_hz:g} Hz: {error.args[0]}") from None
    yield description("sound card", rate_hz, dtype, channels, datetime.now().astimezone())
    stopped_s = None
    while True:
        stopped_s = yield from _capture(portaudio, stream, inbox, rate_hz, stopped_s)
        yield Remark("the sound card has gone; waiting for it")
        while not (stream := _reopen(portaudio, card["name"], options)):
            yield None
            time.sleep(_RETRY_S)


def _capture(
    portaudio: Any, stream: Any, inbox: _Inbox, rate_hz: float, captured_s: float | None
) -> Generator[Block | Gap | None, None, float | None]:
    """Until the card fails. Takes and returns the time at which the last block was captured."""
    reason = "the sound card was away" if captured_s else ""
    with suppress(portaudio.PortAudioError), stream:
        quiet_s = 0.0
        while quiet_s < _SILENCE_S and (stream.active or not inbox.blocks.empty()):
            try:
                block = inbox.blocks.get(timeout=_RETRY_S)
            except queue.Empty:
                quiet_s += _RETRY_S
                yield None
                continue
            reason = reason or ("the sound card's buffer overflowed" if block.follows_loss else "")
            if reason and captured_s:
                lost_s = block.at_s - captured_s - stream.blocksize / rate_hz
                yield estimated_gap(lost_s, rate_hz, reason)
            captured_s, reason, quiet_s = block.at_s, "", 0.0
            yield decoded(block.buffer, np.dtype(stream.dtype), stream.channels)
    return captured_s


def _reopen(portaudio: Any, name: str, options: dict[str, Any]) -> Any:
    with suppress(portaudio.PortAudioError, InputError):
        # PortAudio lists the cards only when it starts.
        portaudio._terminate()
        portaudio._initialize()
        return portaudio.RawInputStream(device=_find(portaudio, name)["index"], **options)
    return None


def _find(portaudio: Any, name: str) -> Any:
    cards = [card for card in portaudio.query_devices() if card["max_input_channels"]]
    wanted = name or str(portaudio.default.device[0])
    found = [card for card in cards if wanted in (str(card["index"]), card["name"])]
    if name and not found:
        found = [card for card in cards if name.casefold() in card["name"].casefold()]
    if name and not found:
        found = [card for card in cards if _is_cut_from(card["name"], name)]
    # Windows lists a card once for each of its audio interfaces.
    longest = max((card["name"] for card in found), key=len, default="")
    if found and all(
        card["name"] == longest or _is_cut_from(card["name"], longest) for card in found
    ):
        return found[0]
    listed = ", ".join(f"{card['index']} ({card['name']})" for card in found or cards)
    if found:
        raise InputError(f"fits several sound cards: {listed}")
    raise InputError(f"no such sound card; there is {f'only {listed}' if cards else 'none'}")


def _is_cut_from(listed: str, name: str) -> bool:
    """A blank at the cut may have been trimmed."""
    is_cut = _CUT_NAME - 1 <= len(listed) <= _CUT_NAME
    return is_cut and name.casefold().startswith(listed.casefold())


def _portaudio() -> Any:
    try:
        return require("sounddevice", "sound-card", "a sound card")
    except OSError:
        raise InputError("a sound card needs the PortAudio library (libportaudio2)") from None
