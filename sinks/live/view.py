"""The live view on a terminal."""

import math

from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from cabsig.configs.receivers import REFERENCE
from cabsig.sinks.live.events import LiveStatus
from cabsig.sinks.live.lines import described, measurements, time_of
from cabsig.sinks.messages import printable
from cabsig.stages.dsp.envelope_strip import STEP_S

# The colours of a lamp's two halves.
_LAMPS = {
    "green": ("bright_green",) * 2,
    "yellow": ("bright_yellow",) * 2,
    "red-yellow": ("bright_red", "bright_yellow"),
    "red": ("bright_red",) * 2,
    "white": ("bright_white",) * 2,
}
_STRIP_ROWS = 3
_BARS, _ASCII_BARS = " ▁▂▃▄▅▆▇█", " ...:::##"
_LATE_S = 1.0


class View:
    """`kinds` are the columns of counts. Warnings scroll past above it, and stay when it goes."""

    def __init__(self, name: str, kinds: tuple[str, ...]) -> None:
        self._name, self._kinds = printable(name), kinds
        self._console = Console(highlight=False)
        self._is_ascii = not self._console.encoding.startswith("utf")
        self._live = Live(console=self._console, auto_refresh=False, transient=True)
        self._live.start()

    def draw(self, status: LiveStatus) -> None:
        parts: list[RenderableType] = [self._heading(status), *_code(status)]
        parts += [*self._strip(status.envelope), self._receivers(status), *_latest(status)]
        for part in parts:
            if isinstance(part, Text):
                part.no_wrap, part.overflow = True, "crop"
        self._live.update(Group(*parts), refresh=True)

    def close(self) -> None:
        self._live.update("")  # Or it is drawn once more, even past the height of the screen.
        self._live.stop()

    def _heading(self, status: LiveStatus) -> Text:
        lag = (f"lag {status.lag_s:.2f} s", "bold red" if status.lag_s > _LATE_S else "")
        lost = (f"lost {status.lost_s:.2f} s", "bold red" if status.lost_s else "")
        text = Text.assemble((_clock(status.time_s), "bold"), "   ", lag, "   ", lost, "   ")
        if status.malformed:
            text.append(f"malformed {status.malformed}   ", "bold red")
        return text.append(f"{self._name}   Ctrl-C ends", "dim")

    def _strip(self, envelope: list[float]) -> list[Text]:
        bars = _ASCII_BARS if self._is_ascii else _BARS
        values = envelope[1 - self._console.width :]
        known = sorted(value for value in values if value > 0) or [0.0]
        # The highest tenth may be impulses, which would flatten the code.
        top = min(known[-1], 1.25 * known[9 * len(known) // 10])
        rows = []
        for row in reversed(range(_STRIP_ROWS)):
            eighths = (8 * (_STRIP_ROWS * value / (top or 1) - row) for value in values)
            cells = ("x" if math.isnan(e) else bars[round(min(max(e, 0), 8))] for e in eighths)
            rows.append(Text("".join(cells), "cyan"))
            rows[-1].highlight_regex("x+", "red")
        caption = f"envelope over {len(values) * STEP_S:.1f} s, full height {top:.3g}"
        return [Text(), *rows, Text(caption, "dim")]

    def _receivers(self, status: LiveStatus) -> Table:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        table.add_column("\nreceiver", no_wrap=True)
        table.add_column("\nshows", no_wrap=True, min_width=13)
        for kind in self._kinds:
            table.add_column(f"\n{kind}", justify="right", no_wrap=True, min_width=7)
        for receiver, shown in status.shown.items():
            if receiver != REFERENCE:
                counts = (status.counts[receiver][kind] for kind in self._kinds)
                cells = (Text(str(count), "bold" if count else "dim") for count in counts)
                table.add_row(Text(printable(receiver)), self._lamp(shown), *cells)
        return table

    def _lamp(self, shown: str | None) -> Text:
        colours = _LAMPS.get(shown or "", ("cyan" if shown else "bright_black",) * 2)
        halves = (("#" if self._is_ascii else "█", colour) for colour in colours)
        return Text.assemble(*halves, f" {shown or 'no message'}")


def _code(status: LiveStatus) -> list[Text]:
    if status.judged_until_s is None:
        return [Text(f"carrier {status.carrier_hz:g} Hz")] if status.carrier_hz else []
    code, facts = status.section.get("code", "being read"), measurements(status.section)
    behind_s = status.time_s - status.judged_until_s
    first = Text.assemble("code      ", (code, f"bold {_LAMPS.get(code, ('',))[0]}"))
    first.append("".join(f", {fact}" for fact in facts[:-1]))
    tuned = "not yet: no code has been found"
    if status.level:
        tuned = f"to {status.carrier_hz:g} Hz, with {status.level:.3g} as the weakest level"
    track = ", ".join(f"{kind} {count}" for kind, count in status.track.most_common())
    return [
        first.append(f"   as of {behind_s:.0f} s ago", "dim"),
        Text(f"timing    {facts[-1] if facts else '-'}"),
        Text(f"tuned     {tuned}"),
        Text.assemble("track     ", (track, "bold") if track else ("no fault", "dim")),
    ]


def _latest(status: LiveStatus) -> list[Text]:
    lines = [
        Text(
            printable(f"{_clock(time_of(event))}  {described(event)}"),
            "bright_red" if event.get("dangerous") else "",
        )
        for event in reversed(status.latest)
    ]
    return [Text(), Text("latest failures", "bold"), *(lines or [Text("none", "dim")])]


def _clock(time_s: float) -> str:
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
