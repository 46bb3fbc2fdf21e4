"""Recordings that are kept beside the checkout, not in it."""

from pathlib import Path

import pytest

SHARED = Path(__file__).parents[3] / "shared"


def shared_file(relative_path):
    path = SHARED / relative_path
    if not path.exists():
        pytest.skip(f"../shared/{relative_path} is absent: it is not part of the repository")
    return path
