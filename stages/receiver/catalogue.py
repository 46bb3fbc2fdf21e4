"""Finds a stage by the name that a receiver file uses, and checks the keys it is given.

Our own stage `dead-zone` is the `STAGE` of a `dead_zone.py` in a folder here. It is loaded late, as
a plug-in is, so that a run pays only for the stages that it uses.
"""

import importlib
import inspect
import typing
from collections.abc import Callable
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, TypeGuard

import msgspec

from cabsig.configs.errors import InputError
from cabsig.configs.receivers import ReceiverSpec, StageSpec
from cabsig.configs.systems.alsn import WORKING_RATE_HZ
from cabsig.configs.toml_files import validate
from cabsig.stages.stage import CodeStage, Context, Stage

ENTRY_POINT_GROUP = "cabsig.stages"
_TRIAL = Context(WORKING_RATE_HZ, 50.0)


def build_stage(spec: StageSpec, context: Context) -> Stage:
    """A fresh stage."""
    keys = _resolved_keys(spec)
    try:
        stage = _stage_type(spec.type)(context, **keys)
        if not 0 <= stage.delay_s <= 10:
            raise ValueError(f"delay_s is {stage.delay_s}, but must be from 0 to 10")
    except Exception as error:
        raise InputError(f"{spec.origin}: {error}") from None
    return stage


def checked(receiver: ReceiverSpec) -> ReceiverSpec:
    """The receiver with every default spelt out. Raises if one of its stages cannot be built."""
    stages = []
    for spec in receiver.stages:
        if decides_codes(build_stage(spec, _TRIAL)) and spec is not receiver.stages[-1]:
            raise InputError(f"{spec.origin}: decides codes, so it must be the last stage")
        keys = msgspec.to_builtins(_resolved_keys(spec), enc_hook=repr)
        stages.append(msgspec.structs.replace(spec, keys=keys))
    return msgspec.structs.replace(
        receiver, stages=tuple(stages), decides_codes=reports_codes(receiver)
    )


def reports_codes(receiver: ReceiverSpec) -> bool:
    return decides_codes(build_stage(receiver.stages[-1], _TRIAL))


def decides_codes(stage: Stage) -> TypeGuard[CodeStage]:
    return hasattr(stage, "span_s")


def _resolved_keys(spec: StageSpec) -> dict[str, Any]:
    """Every key of the stage, checked against its annotations, with the defaults filled in."""
    if not _built_in(spec.type) and spec.type not in plug_in_stages():
        known = ", ".join(sorted([*built_in_stages(), *plug_in_stages()]))
        raise InputError(f"{spec.origin}: no such stage; there are {known}")
    return msgspec.structs.asdict(validate(spec.keys, _key_schema(spec.type), spec.origin))


def built_in_stages() -> list[str]:
    return [name for name in _modules() if _built_in(name)]


@cache
def _modules() -> dict[str, str]:
    found = sorted(Path(__file__).parent.glob("*/[!_]*.py"), key=lambda path: path.name)
    return {p.stem.replace("_", "-"): f"{__package__}.{p.parent.name}.{p.stem}" for p in found}


@cache
def _built_in(name: str) -> Callable[..., Stage] | None:
    if name not in _modules():
        return None
    return getattr(importlib.import_module(_modules()[name]), "STAGE", None)


@cache
def plug_in_stages() -> list[str]:
    """The names that other packages have registered."""
    return sorted(entry_points(group=ENTRY_POINT_GROUP).names)


@cache
def _stage_type(name: str) -> Callable[..., Stage]:
    if ours := _built_in(name):
        return ours
    try:
        return typing.cast(Callable[..., Stage], entry_points(group=ENTRY_POINT_GROUP)[name].load())
    except Exception as error:
        raise InputError(f"the plug-in stage {name} cannot be loaded: {error}") from None


@cache
def _key_schema(name: str) -> type[msgspec.Struct]:
    _context, *parameters = inspect.signature(_stage_type(name), eval_str=True).parameters.values()
    fields = [
        (
            parameter.name,
            Any if parameter.annotation is parameter.empty else parameter.annotation,
            msgspec.NODEFAULT if parameter.default is parameter.empty else parameter.default,
        )
        for parameter in parameters
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    ]
    return msgspec.defstruct(name, fields, kw_only=True, forbid_unknown_fields=True)
