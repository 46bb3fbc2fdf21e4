"""Reads a TOML file, however an editor saved it, into a validated structure."""

import codecs
import math
import tomllib
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from cabsig.configs.errors import InputError, describe_os_error

BUILT_IN = Path(__file__).parent
FORMAT_VERSION = 1
MAX_TOML_BYTES = 1 << 20

T = TypeVar("T")


class Strict(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Base of every settings structure: a misspelt key is an error, not a silent default."""


def between(lowest: float, highest: float) -> msgspec.Meta:
    """Limits of a setting, both included."""
    return msgspec.Meta(ge=lowest, le=highest)


def load_toml(path: Path, schema: type[T]) -> T:
    """The file's content as `schema`."""
    return validate(read_toml(path), schema, str(path))


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables, with `format_version` checked and taken out."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_TOML_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {describe_os_error(error)}") from None
    if len(raw) > MAX_TOML_BYTES:
        raise InputError(f"{path}: larger than {MAX_TOML_BYTES >> 20} MiB, so not a settings file")
    try:
        tables = tomllib.loads(decode_text(raw))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    version = tables.pop("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version is {version!r}, but this cabsig reads {FORMAT_VERSION}"
        )
    if not _all_finite(tables):
        raise InputError(f"{path}: inf and nan are not valid settings")
    return tables


def validate(tables: object, schema: type[T], origin: str) -> T:
    """`tables` as `schema`; `origin` says where they came from if they do not fit."""
    try:
        return msgspec.convert(tables, schema)
    except msgspec.ValidationError as error:
        reason = str(error).replace("`$.", "`").replace("Object contains unknown field", "no key")
        raise InputError(f"{origin}: {reason[:1].lower()}{reason[1:]}") from None


def overlay(base: dict[str, Any], top: dict[str, Any]) -> dict[str, Any]:
    """`base` with the keys of `top` laid over it, table by table."""
    merged = dict(base)
    for key, value in top.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = overlay(base[key], value) if both_tables else value
    return merged


def decode_text(raw: bytes) -> str:
    """Text from UTF-8, UTF-16 or, failing those, the Windows Cyrillic code page."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16", errors="replace")
    else:
        try:
            text = raw.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = raw.decode("cp1251", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ")


def _all_finite(value: object) -> bool:
    if isinstance(value, dict):
        return all(map(_all_finite, value.values()))
    if isinstance(value, list):
        return all(map(_all_finite, value))
    return not isinstance(value, float) or math.isfinite(value)
