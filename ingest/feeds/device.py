"""A sound card, through PortAudio."""

import time
from collections.abc import Generator
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.feeds.items import Feed, Gap, Remark, decoded, description, estimated_gap
from cabsig.ingest.recording import Block

_BLOCK_S = 0.02
# The card's buffer. The reader may be held up this long before samples are lost.
_BUFFER_S = 0.3
_RETRY_S = 0.5


def follow(name: str, layout: RawLayout) -> Feed:
    """`name` is a number, a part of a name, or empty for the system's default input."""
    portaudio = _portaudio()
    if layout.dtype == "float64":
        raise InputError("a sound card gives int16, int32 or float32, not float64")
    card = _find(portaudio, name)
    rate_hz = layout.rate_hz or float(card["default_samplerate"])
    dtype, channels = np.dtype(layout.dtype or "int16"), layout.channels or 1
    options = {"samplerate": rate_hz, "channels": channels, "dtype": dtype.name}
    options |= {"blocksize": round(_BLOCK_S * rate_hz), "latency": _BUFFER_S}
    try:
        stream = portaudio.RawInputStream(device=card["index"], **options)
    except portaudio.PortAudioError as error:
        raise InputError(f"cannot record {channels} × {rate_hz:g} Hz: {error.args[0]}") from None
    yield description("sound card", rate_hz, dtype, channels, datetime.now().astimezone())
    stopped_s = None
    while True:
        stopped_s = yield from _capture(portaudio, stream, rate_hz, stopped_s)
        yield Remark("the sound card has gone; waiting for it")
        while not (stream := _reopen(portaudio, card["name"], options)):
            yield None
            time.sleep(_RETRY_S)


def _capture(
    portaudio: Any, stream: Any, rate_hz: float, captured_s: float | None
) -> Generator[Block | Gap, None, float | None]:
    """Until the card fails. Takes and returns the time at which the last frame was captured."""
    reason = "the sound card was away" if captured_s else ""
    with suppress(portaudio.PortAudioError), stream:
        while True:
            buffer, has_overflowed = stream.read(stream.blocksize)
            now_s = time.monotonic() - stream.read_available / rate_hz
            reason = reason or ("the sound card's buffer overflowed" if has_overflowed else "")
            if reason and captured_s:
                lost_s = now_s - captured_s - stream.blocksize / rate_hz
                yield estimated_gap(lost_s, rate_hz, reason)
            captured_s, reason = now_s, ""
            yield decoded(bytes(buffer), np.dtype(stream.dtype), stream.channels)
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
    # Windows lists a card once for each of its audio interfaces.
    if len({card["name"] for card in found}) == 1:
        return found[0]
    listed = ", ".join(f"{card['index']} ({card['name']})" for card in found or cards)
    if found:
        raise InputError(f"fits several sound cards: {listed}")
    raise InputError(f"no such sound card; there is {f'only {listed}' if cards else 'none'}")


def _portaudio() -> Any:
    try:
        import sounddevice
    except ImportError:
        raise InputError('a sound card needs `pip install "cabsig[sound-card]"`') from None
    except OSError:
        raise InputError("a sound card needs the PortAudio library (libportaudio2)") from None
    return sounddevice
