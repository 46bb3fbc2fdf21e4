"""The report's words and numbers in one language."""

from pathlib import Path
from typing import Any

from cabsig.configs.toml_files import overlay, read_toml

_NOTHING = "–"
_THIN_SPACE = "\u202f"


class Wording:
    """Calling it fills in a text: `words("verdict.alone", name="kp")`."""

    def __init__(self, language: str) -> None:
        self.language = language
        self.tables: dict[str, Any] = {}
        for path in sorted(Path(__file__).with_name("texts").glob(f"*{language}.toml")):
            self.tables = overlay(self.tables, read_toml(path))

    def __call__(self, key: str, /, **values: Any) -> str:
        table, name = key.split(".")
        text: str = self.tables[table][name]
        return text.format(**values).replace(" %", "\u00a0%")

    def term(self, table: str, word: str | None) -> str:
        """A word from a run's tables. One that has no translation stands as it is."""
        return str(self.tables[table].get(word, word or _NOTHING))

    def number(self, value: float | None, decimals: int = 0) -> str:
        if value is None:
            return _NOTHING
        digits = f"{value:_.{decimals}f}".replace("_", _THIN_SPACE).replace("-", "−")
        return digits.replace(".", self("format.decimal"))

    def rounded(self, value: float | None) -> str:
        """A rate or a ratio, to as many places as mean something."""
        size = abs(value or 0)
        return self.number(value, 0 if size >= 100 or not size else 1 if size >= 1.995 else 2)

    def exact(self, value: float | None) -> str:
        return _NOTHING if value is None else f"{value:.4g}".replace(".", self("format.decimal"))

    def percent(self, share: float | None, decimals: int = 0) -> str:
        return _NOTHING if share is None else f"{self.number(100 * share, decimals)}\u00a0%"

    def duration(self, duration_s: float) -> str:
        if 0 < duration_s < 10:
            return self("format.seconds", s=self.number(duration_s, 1))
        minutes, seconds = divmod(round(duration_s), 60)
        if minutes >= 60:
            return self("format.hours", h=minutes // 60, min=minutes % 60)
        return self("format.minutes" if minutes else "format.seconds", min=minutes, s=seconds)

    def clock(self, time_s: float) -> str:
        """A time in a recording, such as 1:02:03."""
        minutes, seconds = divmod(int(time_s), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
