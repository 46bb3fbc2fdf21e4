import io
import itertools
import os
import re
import shutil
import struct
import subprocess

import numpy as np
import pytest
import soundfile

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.feeds import stream
from cabsig.ingest.feeds.items import Gap
from support.live import of_kind, ramp, samples_of

SAMPLES = ramp(3001)
LIST = b"LIST" + struct.pack("<I", 12) + b"INFOISFT\0\0\0\0"


def wav(samples=SAMPLES, subtype="PCM_16", form="WAV", rate_hz=1000):
    file = io.BytesIO()
    soundfile.write(file, samples, rate_hz, subtype, format=form)
    return file.getvalue()


@pytest.fixture
def piped(monkeypatch):
    """Reads the bytes as a pipe would give them, in pieces of these sizes."""

    def read(content, sizes=(1 << 16,), **layout):
        file, sizes = io.BytesIO(content), itertools.cycle(sizes)
        with monkeypatch.context() as patch:
            patch.setattr(os, "read", lambda *_: file.read(next(sizes)))
            return list(stream.follow(0, RawLayout(**layout)))

    return read


@pytest.mark.parametrize("sizes", [(1 << 16,), (1, 7, 500)])
@pytest.mark.parametrize("form", ["WAV", "WAVEX", "RF64", "W64"])
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "PCM_32"])
def test_wav_however_it_is_cut_up(piped, sizes, form, subtype):
    stereo = np.column_stack((SAMPLES, -SAMPLES))[:3000]
    about, *blocks = piped(wav(stereo, subtype, form), sizes)
    assert about.rate_hz == 1000
    np.testing.assert_array_equal(np.concatenate(blocks) * about.scale, stereo / 32768)


@pytest.mark.parametrize("stated_bytes", [0, 101, 2000, 0x7FFFFFFF, 0xFFFFFFFF])
def test_a_made_up_length_is_ignored(piped, stated_bytes):
    content = wav()[:40] + struct.pack("<I", stated_bytes) + wav()[44:]
    np.testing.assert_array_equal(samples_of(piped(content)), SAMPLES)


@pytest.mark.parametrize("sizes", [(1 << 16,), (3,)])
def test_metadata_after_the_samples_is_not_samples(piped, sizes):
    np.testing.assert_array_equal(samples_of(piped(wav() + LIST, sizes)), SAMPLES)


def test_a_restarted_recorder_leaves_a_gap(piped):
    items = piped(wav()[:2045] + wav())
    assert len(of_kind(items, Gap)) == 1
    samples = samples_of(items)
    np.testing.assert_array_equal(samples[~np.isnan(samples)], [*SAMPLES[:1000], *SAMPLES])


def test_bare_samples(piped):
    frames = np.arange(600, dtype="f8").reshape(-1, 3)
    _, *blocks = piped(frames.tobytes() + b"x", (5, 100), rate_hz=500, dtype="float64", channels=3)
    np.testing.assert_array_equal(np.concatenate(blocks), frames)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (SAMPLES.tobytes(), "--rate"),
        (wav(form="FLAC"), "neither WAV nor"),
        (wav(subtype="ULAW"), "compressed"),
        (wav()[:30], "cut short"),
        (wav() + wav(rate_hz=2000), "1000 Hz to 1 × 2000 Hz"),
    ],
    ids=range(5),
)
def test_refusals(piped, content, cause):
    with pytest.raises(InputError, match=cause):
        piped(content)


@pytest.mark.skipif(not shutil.which("sox"), reason="sox is not installed")
@pytest.mark.parametrize("output", ["-t wav -b 16", "-t wav -b 24", "-t wav -e float", "-t s16"])
def test_sox_on_a_pipe(tmp_path, output):
    (tmp_path / "in.raw").write_bytes(SAMPLES[:3000].tobytes())
    command = f"cat in.raw | sox -V1 -D -t s16 -r 1000 -c 1 - {output} -"
    with subprocess.Popen(command, shell=True, cwd=tmp_path, stdout=subprocess.PIPE) as sox:
        layout = RawLayout(rate_hz=1000 if "s16" in output else None)
        about, *items = stream.follow(sox.stdout.fileno(), layout)
    np.testing.assert_array_equal(samples_of(items) * about.scale, SAMPLES[:3000] / 32768)


def through_powershell(content, encoding):
    lines = re.split("\r\n|\r|\n", content.decode("cp866"))
    return "".join(f"{line}\r\n" for line in lines).encode(encoding, "replace")


@pytest.mark.parametrize("encoding", ["ascii", "utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("has_header", [True, False])
def test_what_powershell_has_reencoded_is_refused(piped, encoding, has_header):
    tone = (3000 * np.sin(np.arange(9000) / 3.1)).astype(np.int16)
    content = wav(tone, rate_hz=8000) if has_header else tone.tobytes()
    with pytest.raises(InputError, match="PowerShell"):
        piped(through_powershell(content, encoding), (4096,), rate_hz=8000)
