"""Live sources, one a module. Each has `follow`, which gives a `Feed`; `open_feed` picks one."""

import os
import stat
import sys
from pathlib import Path

from cabsig.configs.runtime.feed import DEVICE, FeedSpec, is_path
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.feeds import device, folder, gnu_radio, growing_file, stream
from cabsig.ingest.feeds.items import Feed


def open_feed(spec: FeedSpec, layout: RawLayout) -> Feed:
    source = os.fsdecode(spec.source)
    if spec.input_handle is not None:
        yield from stream.follow(_descriptor(spec.input_handle), layout)
    elif source.startswith(DEVICE):
        yield from device.follow(source.removeprefix(DEVICE), layout)
    elif not is_path(source):
        yield from gnu_radio.follow(source, layout, spec.pull)
    else:
        yield from _follow_path(Path(source), layout)


def _follow_path(path: Path, layout: RawLayout) -> Feed:
    if path.is_dir():
        return folder.follow(path, layout)
    if stat.S_ISFIFO(path.stat().st_mode):
        return stream.follow(os.open(path, os.O_RDONLY), layout)
    return growing_file.follow(path, layout)


def _descriptor(handle: int) -> int:
    if sys.platform == "win32":
        import msvcrt

        return msvcrt.open_osfhandle(handle, os.O_RDONLY | os.O_BINARY)
    return handle
