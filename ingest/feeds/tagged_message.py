"""The header that a GNU Radio ZeroMQ sink puts before the samples when it passes tags.

    u16 0x5FF0, u8 1, u64 offset of the first item, u64 count of tags          little-endian
    for each tag: u64 offset, then key, value and source as serialised PMTs    big-endian

A PMT states no overall length, so each has to be walked to find where the samples begin.
"""

import struct

_HEADER = struct.Struct("<HBQQ")
_MAGIC, _VERSION = 0x5FF0, 1
_SIGNATURE = _HEADER.pack(_MAGIC, _VERSION, 0, 0)[:3]

_SYMBOL, _PAIR, _VECTOR, _DICTIONARY, _UNIFORM_VECTOR, _TUPLE = 2, 7, 8, 9, 10, 12
# True, false, int32, double, complex, nil, uint64 and int64.
_FIXED_BYTES = {0: 0, 1: 0, 3: 4, 4: 8, 5: 16, 6: 0, 11: 8, 13: 8}
# Integers of 8 to 64 bits, unsigned and signed; then f32, f64, c32 and c64.
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


def header(offset: int) -> bytes:
    """With no tags."""
    return _HEADER.pack(_MAGIC, _VERSION, offset, 0)


def parse(message: bytes) -> tuple[int, int] | None:
    """The first item's offset, and where the samples begin; None if there is no sound header."""
    if not message.startswith(_SIGNATURE):
        return None
    try:
        _, _, offset, tags = _HEADER.unpack_from(message)
        position = _HEADER.size
        for _ in range(tags):
            position = _skip(message, position + 8, 3)
    except (struct.error, LookupError):
        return None
    return (offset, position) if position <= len(message) else None


def _skip(message: bytes, position: int, count: int) -> int:
    """The position after that many PMTs. A container only adds to the count."""
    while count:
        kind, position, count = message[position], position + 1, count - 1
        if kind == _SYMBOL:
            position += 2 + struct.unpack_from(">H", message, position)[0]
        elif kind in (_PAIR, _DICTIONARY):
            count += 2
        elif kind in (_VECTOR, _TUPLE):
            count += struct.unpack_from(">I", message, position)[0]
            position += 4
        elif kind == _UNIFORM_VECTOR:
            element, length, padding = struct.unpack_from(">BIB", message, position)
            position += 6 + padding + length * _ELEMENT_BYTES[element & 0x7F]
        else:
            position += _FIXED_BYTES[kind]
    return position
