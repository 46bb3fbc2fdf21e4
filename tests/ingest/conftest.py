from pathlib import Path

import pytest


@pytest.fixture
def locked(monkeypatch):
    """By a file's name, how many more times opening it fails as it does under a Windows lock."""
    refusals, real_open = {}, Path.open

    def opening(path, *arguments, **options):
        if refusals.get(path.name):
            refusals[path.name] -= 1
            raise PermissionError(13, "Permission denied")
        return real_open(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", opening)
    return refusals
