"""Takes a pattern such as `red-yellow-red-green` apart."""

import re


def aspects_in(pattern: str) -> list[str]:
    """An aspect never follows itself, so what reads as a second red-yellow is red, then yellow."""
    aspects: list[str] = []
    for aspect in re.findall("red-yellow|[a-z]+", pattern):
        aspects += aspect.split("-") if aspects[-1:] == [aspect] else [aspect]
    return aspects
