"""One-line messages on standard error, in which a user's text stays text."""

import sys


def say(message: str) -> None:
    """Prints one line to standard error."""
    print(f"cabsig: {printable(message)}", file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """The text with line breaks, terminal escapes and other control characters spelt out."""
    return "".join(
        char if char.isprintable() else char.encode("unicode_escape").decode() for char in text
    )
