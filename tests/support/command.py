"""Runs the `cabsig` command as a user does."""

import subprocess
import sys

CABSIG = [sys.executable, "-P", "-m", "cabsig"]


def cabsig(*args, **options):
    return subprocess.run(
        [*CABSIG, *map(str, args)], capture_output=True, encoding="utf-8", timeout=300, **options
    )


def refusal(*args, status=2):
    """The one line with which the command refuses."""
    result = cabsig(*args)
    assert result.returncode == status, result.stderr
    assert len(result.stderr.splitlines()) == 1, result.stderr
    return result.stderr
