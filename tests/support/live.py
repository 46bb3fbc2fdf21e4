"""Drives a feed in this process, and `cabsig watch` in another."""

import json
import socket
import subprocess
import time
from itertools import takewhile

import numpy as np
import psutil

from cabsig.ingest.feeds.items import Gap
from support.command import CABSIG

PATIENCE_S = 240


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def ramp(count, first=0):
    """Every sample says where it belongs."""
    return ((first + np.arange(count)) % 30_011).astype(np.int16)


def until_quiet(feed):
    """The items up to the first sign that nothing more is there."""
    return list(takewhile(lambda item: item is not None, feed))


def until(feed, is_enough):
    items, deadline = [], time.monotonic() + PATIENCE_S
    while not is_enough(items):
        assert time.monotonic() < deadline, items
        items += [item for item in [next(feed)] if item is not None]
    return items


def samples_of(items):
    """The first channel, with NaN for what was lost."""
    parts = [
        np.full(item.frames, np.nan) if isinstance(item, Gap) else item[:, 0]
        for item in items
        if isinstance(item, Gap | np.ndarray)
    ]
    return np.concatenate([[], *parts])


def of_kind(items, kind):
    return [item for item in items if isinstance(item, kind)]


class Watch(subprocess.Popen):
    """`cabsig watch --json`, killed at the end of a `with` block."""

    def __init__(self, *args, **options):
        command = [*CABSIG, "watch", "--json", *map(str, args)]
        super().__init__(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)
        self.events = []

    def read_until(self, is_wanted):
        for line in self.stdout:
            self.events.append(json.loads(line))
            if is_wanted(self.events[-1]):
                return self.events[-1]
        raise AssertionError(self.stderr.read().decode())

    def read_past(self, time_s):
        self.read_until(lambda event: event["event"] == "status" and event["time_s"] >= time_s)

    def finish(self):
        """The exit status, and what it said."""
        self.events += map(json.loads, self.stdout)
        return self.wait(PATIENCE_S), self.stderr.read().decode()

    def topic(self, name):
        return [event for event in self.events if event["event"] == name]

    def workers(self):
        return {child.cmdline()[-1]: child for child in psutil.Process(self.pid).children()}

    def __exit__(self, *details):
        self.kill()
        super().__exit__(*details)


def all_gone(processes):
    def is_running(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 30
    while any(map(is_running, processes)) and time.monotonic() < deadline:
        time.sleep(0.05)
    return not any(map(is_running, processes))
