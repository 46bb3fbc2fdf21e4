"""How the files of each known kind begin, whether we read that kind or not."""

import re
from typing import NamedTuple

from cabsig.ingest.formats.text_encoding import detect_encoding

ASF = b"\x30\x26\xb2\x75\x8e\x66\xcf\x11\xa6\xd9\x00\xaa\x00\x62\xce\x6c"
# By FFmpeg's name for the container.
MEDIA = {
    "mp4": rb"....ftyp(?!hei[cx]|m[is]f1|avif|crx )",
    "asf": re.escape(ASF),
    "matroska": rb"\x1a\x45\xdf\xa3",
    "amr": rb"#!AMR",
    "avi": rb"RIFF....AVI ",
    "wv": rb"wvpk",
    "ape": rb"MAC [\x00-\xff]\x0f",
}
# By the module that reads them.
_READABLE = {
    "wav": rb"(RIFF|RF64|BW64)....WAVE|riff\x2e\x91\xcf\x11",
    "audio.reader": rb"fLaC|OggS|FORM....AIF[FC]|RIFX....WAVE|caff\0|\.snd\0|dns\..{3}\0"
    rb"|ID3[\x02-\x04]\0|NIST_1A\n|Creative Voice File",
    "audio.media": b"|".join(MEDIA.values()),
    "npy": rb"\x93NUMPY",
    "tdms.reader": rb"TDSm",
    "lgraph": rb"2571090,1618190|3571090,7859525",
    "matlab.reader": rb"MATLAB \d\.\d MAT-file|[ -~]{16}.{108}(\0\x01IM|\x01\0MI)",
    "keysight": rb"(AG(01|03|10)|RG01).{5}\0\0\0",
}
_READABLE_TEXT = {
    "text.lvm": r"LabVIEW Measurement",
    "comtrade.reader": r"(?i)--- *file type: *CFG"
    r"|[^\r\n]*[\r\n]+ *[\d.]*, *[\d.]+ *[AА] *, *[\d.]* *D",
}
GZIP, ZIP = b"\x1f\x8b\x08", b"PK\x03\x04"


class Foreign(NamedTuple):
    """A kind that no reader takes."""

    what: str
    # What to do about it, if it is likely to be a recording.
    advice: str = ""


_EXPORT = "export it from its own program as CSV or WAV"
_FOREIGN = {
    rb"\xff\xd8\xff[\xc0-\xfe]\0|\xff\xd8\xff[\xe1\xe2]..(Exif|http|ICC_)|\x89PNG|GIF8[79]a"
    rb"|II\*\0\x08\0|MM\0\*\0\0|RIFF....WEBP|....ftyp|BM....\0{4}..\0\0": Foreign("a picture"),
    rb"%PDF|\{\\rtf|AT&TFORM": Foreign("a document"),
    rb"\xd0\xcf\x11\xe0": Foreign("an old Office or system file; save a table as .xlsx or CSV"),
    rb"PK\x03\x04|Rar!\x1a|7z\xbc\xaf|\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd"
    rb"|.{257}ustar": Foreign("an archive or a packed document; unpack any recordings in it"),
    rb"\x7fELF|MZ.{62,128}This program": Foreign("a program"),
    rb"SQLite format 3": Foreign("a database"),
    rb"PAR1\x15": Foreign("a Parquet table; save samples as CSV"),
    rb"TDSh": Foreign("the index of a TDMS file"),
    rb"\x89HDF\r\n|CDF[\x01\x02]\0\0": Foreign("an HDF5 or NetCDF file", _EXPORT),
    rb"..:WFM#|:WFMP|:WFMO": Foreign("a Tektronix waveform", _EXPORT),
    rb".{0,32}WAVEDESC": Foreign("a LeCroy waveform", _EXPORT),
    rb"RG0\d.{5}\0\0\0|\xa5\xa5(\x38\0|\0\0)": Foreign("a Rigol waveform", _EXPORT),
    rb"SPB[A-Z\d]{3}": Foreign("an OWON waveform", _EXPORT),
    rb"<SALEAE>": Foreign("a Saleae capture", _EXPORT),
    rb"MDF {5}|UnFinMF ": Foreign("an ASAM MDF file", _EXPORT),
    rb"\|CF,\d": Foreign("an imc FAMOS file", _EXPORT),
    rb"MULTI_STREAM_FILE": Foreign("a Dewesoft file", _EXPORT),
    rb"0 {7}[ -~]{160}\d\d\.\d\d\.\d\d|\xffBIOSEMI": Foreign("an EDF file", _EXPORT),
    rb"RIFF....[A-Z]{3}": Foreign("a RIFF file with no sound in it"),
}
# Bare samples can begin like these too, so the suffix of a raw file outranks them.
MP3_FRAME = rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb][\x10-\xeb]"
ADTS_FRAME = rb"\xff[\xf0\xf1\xf8\xf9]"


def reader_by_signature(head: bytes) -> str | None:
    """The module that reads the format which always begins like this."""
    for name, start in _READABLE.items():
        if re.match(start, head, re.DOTALL):
            return name
    encoding = detect_encoding(head[:1024].rstrip(b"\x1a"))
    text = head[:1024].decode(encoding or "cp1251", "replace").lstrip("\ufeff")
    return next((name for name, start in _READABLE_TEXT.items() if re.match(start, text)), None)


def foreign_kind(head: bytes) -> Foreign | None:
    found = (kind for start, kind in _FOREIGN.items() if re.match(start, head, re.DOTALL))
    return next(found, None)


def is_bare_aac(head: bytes) -> bool:
    """Whether three AAC frames follow one another, which bare samples do not imitate."""
    at = 0
    for _ in range(3):
        if not re.match(ADTS_FRAME, head[at : at + 2]):
            return False
        at += (size := int.from_bytes(head[at + 3 : at + 6]) >> 5 & 0x1FFF)
        if size < 8:
            return False
    return True
