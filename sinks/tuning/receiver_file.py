"""Writes a tuned receiver as an ordinary receiver file.

Its last line is a digest of the others, by which it is known as ours, and unedited.
"""

import hashlib
import json
import os
import re
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from cabsig.configs.errors import InputError, describe_os_error
from cabsig.configs.toml_files import FORMAT_VERSION, MAX_TOML_BYTES
from cabsig.sinks.folder.drafts import drafts, require_room
from cabsig.sinks.messages import printable
from cabsig.sinks.tuning.tuned import Tuned

_MARK = b"# Written by cabsig tune, which replaces this file only if it is unedited: "


def claim_receiver_path(path: Path) -> None:
    """Refuses a place that cannot be written, or that holds anything but our earlier result."""
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: a receiver file's name ends in .toml")
    if os.path.lexists(path) and not _is_ours(path):
        raise InputError(
            f"{path}: is there already, and is not as `cabsig tune` wrote it;"
            " move it, or choose another name with -o"
        )
    require_room(path, MAX_TOML_BYTES)
    try:
        TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"{path}: {describe_os_error(error)}") from None


def write_receiver(path: Path, tuned: Tuned) -> None:
    """It has no `name`, so that it is named after its file, and can run beside the original."""
    receiver = tuned.receiver
    changes = (
        f"{key}: {'unset' if before is None else before} -> {after}, of {low:g} to {high:g}"
        for key, low, high, before, after in tuned.values
    )
    lines = [f"# {printable(line)}" for line in (tuned.verdict(), tuned.method(), *changes)]
    lines += _assignments({"format_version": FORMAT_VERSION})
    lines += _assignments({"description": f"{receiver.name}, tuned"})
    for stage in receiver.stages:
        keys = {"type": stage.type} | stage.keys
        if isinstance(model := keys.get("model"), str) and model.lower().endswith(".npz"):
            with suppress(ValueError):  # It is on another drive.
                keys["model"] = Path(os.path.relpath(model, path.parent.resolve())).as_posix()
        lines += ["", "[[stages]]", *_assignments(keys)]
    body = "\n".join([*lines, "", ""]).encode(errors="replace")
    claim_receiver_path(path)
    with drafts([path]) as draft:
        draft[path].write_bytes(body + _last_line(body))


def _is_ours(path: Path) -> bool:
    if path.is_symlink() or not path.is_file() or path.stat().st_size > MAX_TOML_BYTES:
        return False
    content = path.read_bytes().replace(b"\r\n", b"\n")
    body = content.rpartition(_MARK)[0]
    return content == body + _last_line(body)


def _last_line(body: bytes) -> bytes:
    return _MARK + hashlib.sha256(body).hexdigest()[:16].encode() + b"\n"


def _assignments(table: dict[str, Any]) -> list[str]:
    return [
        f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _value(key)} = {_value(value)}"
        for key, value in table.items()
        if value is not None
    ]


def _value(value: Any) -> str:
    """TOML spells numbers, booleans and text as JSON does."""
    if isinstance(value, dict):
        return f"{{ {', '.join(_assignments(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if hasattr(value, "isoformat"):
        return str(value.isoformat())
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
