"""Receiver files: a named chain of stages in TOML, ours, a user's or a plug-in's."""

from collections.abc import Sequence
from importlib.metadata import entry_points
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta

from cabsig.configs.errors import InputError
from cabsig.configs.toml_files import BUILT_IN, Strict, load_toml

DEFAULT_RECEIVERS = ("advu", "kp", "kpip", "kpgp", "kpigp", "adaptive")
# The name under which the tables list what was sent.
REFERENCE = "reference"
ENTRY_POINT_GROUP = "cabsig.receivers"
MAX_RECEIVERS = 64


class StageSpec(Strict, frozen=True):
    """One `[[stages]]` table."""

    type: str
    keys: dict[str, Any]
    # Where it was written, for messages.
    origin: str


class ReceiverSpec(Strict, frozen=True):
    """A receiver as its file describes it."""

    name: str
    description: str
    stages: tuple[StageSpec, ...]
    # Whether it reports codes, and no pulses. Known once its stages have been checked.
    decides_codes: bool = False


class _ReceiverFile(Strict, frozen=True):
    stages: Annotated[list[dict[str, Any]], Meta(min_length=1, max_length=64)]
    name: Annotated[str, Meta(max_length=100)] = ""
    description: str = ""


def load_receivers(names_or_paths: Sequence[str | Path]) -> tuple[ReceiverSpec, ...]:
    """The receivers that `--receivers` names, in its order."""
    if not 1 <= len(names_or_paths) <= MAX_RECEIVERS:
        raise InputError(f"--receivers takes 1 to {MAX_RECEIVERS} names or TOML files")
    receivers = tuple(map(load_receiver, names_or_paths))
    names = [receiver.name for receiver in receivers]
    for name in names:
        if name == REFERENCE or names.count(name) > 1:
            raise InputError(f"the receiver name {name} is taken: set another `name` in its file")
    return receivers


def load_receiver(name_or_path: str | Path) -> ReceiverSpec:
    """A receiver by its registered name or its file."""
    path, name = _locate(name_or_path)
    content = load_toml(path, _ReceiverFile)
    stages = []
    for number, keys in enumerate(content.stages, 1):
        stage_type = keys.pop("type", None)
        if not isinstance(stage_type, str):
            raise InputError(f'{name_or_path}: stage {number} needs a line type = "NAME"')
        if isinstance(model := keys.get("model"), str) and model.lower().endswith(".npz"):
            keys["model"] = str((path.parent / model).absolute())  # Beside the receiver file.
        stages.append(StageSpec(stage_type, keys, f"{name_or_path}: stage {number} ({stage_type})"))
    name = name or content.name.strip() or path.stem
    return ReceiverSpec(name, content.description, tuple(stages))


def receiver_names() -> list[str]:
    """Ours, the defaults first, then those of plug-ins."""
    ours = sorted(path.stem for path in (BUILT_IN / "receivers").glob("*.toml"))
    plug_ins = sorted(entry_points(group=ENTRY_POINT_GROUP).names)
    return list(dict.fromkeys([*DEFAULT_RECEIVERS, *ours, *plug_ins]))


def _locate(name_or_path: str | Path) -> tuple[Path, str | None]:
    """The file, and the name if it is a registered one."""
    text = str(name_or_path)
    if text.lower().endswith(".toml") or Path(text).name != text:
        return Path(text), None
    built_in = BUILT_IN / "receivers" / f"{text.lower()}.toml"
    if built_in.is_file():
        return built_in, built_in.stem
    for entry_point in entry_points(group=ENTRY_POINT_GROUP, name=text):
        try:
            return Path(entry_point.load()), text
        except Exception as error:
            raise InputError(f"the plug-in receiver {text} cannot be loaded: {error}") from None
    raise InputError(
        f"no receiver is named {text}: give a .toml file or one of {', '.join(receiver_names())}"
    )
