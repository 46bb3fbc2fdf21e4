"""Recognises samples that PowerShell before 7.4 has passed on as if they were text.

It decodes what goes through `|` or `>`, and encodes it again: as ASCII with `?` for every other
byte, as UTF-8, or as UTF-16. Nothing can undo that.
"""

import codecs
import re

from cabsig.configs.errors import InputError

TELLING_BYTES = 2048
_SPOILT_HEADER = re.compile(
    rb"(\xef\xbb\xbf)+(RIFF|RF64)|\xff\xfeR\0(I\0F\0F|F\x006\x004)\0|(RIFF|RF64).{5,12}WAVEfmt ",
    re.DOTALL,
)
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19]")


def check_not_reencoded(stretch: bytes) -> None:
    """Refuses the beginning of a WAV, or a stretch of samples, that shows the damage."""
    is_wide = stretch.startswith(codecs.BOM_UTF16_LE) and b"\r\0\n\0" in stretch
    as_utf_8 = stretch.decode("utf-16", "ignore").encode() if is_wide else stretch
    if _SPOILT_HEADER.match(stretch) or _is_text_of_samples(as_utf_8):
        raise InputError(
            "was re-encoded as text, as PowerShell before 7.4 does to what passes through | or >:"
            ' run the whole line as cmd /c "...", or use PowerShell 7.4 or later'
        )


def is_binary(stretch: bytes) -> bool:
    """Whether no program that writes text could have written it."""
    try:
        # It may begin and end in the middle of a character.
        codecs.getincrementaldecoder("utf-8")().decode(stretch.lstrip(bytes(range(0x80, 0xC0))))
    except UnicodeDecodeError:
        return True
    return False


def _is_text_of_samples(stretch: bytes) -> bool:
    if len(stretch) < TELLING_BYTES // 4 or is_binary(stretch) or not _CONTROL.search(stretch):
        return False
    if not stretch.isascii():
        letters = re.findall(r"[^\0-\x7f]", stretch.decode(errors="ignore"))
        return len(letters) > len(stretch) / 20 and len(set(stretch)) > 16
    if re.search(rb"[^\r]\n", stretch):  # It would have ended every line with CR LF.
        return False
    return min(stretch[first::2].count(b"?") for first in (0, 1)) > len(stretch) / 40
