"""Each reader's CPU time and peak memory at one length and at ten times that length.

python tests/benchmarks/readers.py [FRAMES [NAME...]]. It needs Linux, for its count of memory.
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

sys.path.insert(0, str(Path(__file__).parents[1]))
from support import writers

RATE_HZ = 8000
# The libraries are loaded by a first reading of a short file, which is not timed.
READ = """
import re, sys, time
from pathlib import Path
from cabsig.ingest.formats import open_recording
for path in sys.argv[1:]:
    began_s = time.process_time()
    frames = sum(map(len, open_recording(Path(path)).blocks(1 << 18)))
peak_kb = re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1]
print(frames, time.process_time() - began_s, int(peak_kb) / 1024)
"""


def write_audio(path, samples, rate_hz, **options):
    with soundfile.SoundFile(path, "w", rate_hz, 1, **options) as file:
        for piece in np.array_split(samples, len(samples) // 50_000 + 1):
            file.write(piece)


def write_matlab(write, path, samples, rate_hz, **options):
    write(path, {"x": samples, "Fs": float(rate_hz)}, **options)


def write_record(coding, path, samples, rate_hz):
    writers.write_comtrade(path, samples + 0.5, [f"{rate_hz},{len(samples)}"], coding)


def write_tdms(path, samples, rate_hz):
    import nptdms

    with nptdms.TdmsWriter(path) as writer:
        for piece in np.array_split(samples[:, 0], len(samples) // rate_hz + 1):
            writer.write_segment(
                [nptdms.ChannelObject("g", "c", piece, {"wf_increment": 1 / rate_hz})]
            )


# With the share of FRAMES that each is given.
KINDS = {
    "pcm.wav": (write_audio, 1),
    "alaw.wav": (partial(write_audio, subtype="ALAW"), 1),
    "a.flac": (write_audio, 1),
    "a.ogg": (write_audio, 0.5),
    "a.mp3": (write_audio, 0.5),
    "a.m4a": (writers.write_media, 0.25),
    "a.wma": (partial(writers.write_media, container="asf", codec="wmav2"), 0.5),
    "6.mat": (partial(write_matlab, writers.write_mat), 1),
    "7.mat": (partial(write_matlab, writers.write_mat, do_compression=True), 0.5),
    "73.mat": (partial(write_matlab, writers.write_mat73), 1),
    "a.tdms": (write_tdms, 1),
    "a.bin": (writers.write_keysight, 1),
    "binary.cfg": (partial(write_record, "BINARY"), 1),
    "ascii.cfg": (partial(write_record, "ASCII"), 0.25),
    "a.lvm": (writers.write_lvm, 0.4),
    "a.csv.gz": (writers.write_csv_gz, 0.25),
    "a.xlsx": (writers.write_xlsx, 0.03),
}


def main(frames=2_000_000, *names):
    print("kind        frames    CPU s   MB | ten times: CPU s   MB | ratio")
    for name in names or KINDS:
        write, share = KINDS[name]
        count, results = int(int(frames) * share), []
        with tempfile.TemporaryDirectory() as folder:
            for length in (count // 50, count, 10 * count):
                noise = np.random.default_rng(0).normal(0, 0.02, length)
                samples = (0.3 * np.sin(np.arange(length) / 25) + noise)[:, None]
                write(path := Path(folder, f"{length}-{name}"), samples, RATE_HZ)
                if length < count:
                    short = path
                    continue
                command = [sys.executable, "-P", "-c", READ, short, path]
                read, *costs = map(float, subprocess.check_output(command).split())
                assert abs(read - length) < 4096, (name, read, length)
                results += costs
        row = "{:10}{:9}{:8.3f}{:5.0f} | {:16.3f}{:5.0f} | {:5.1f}"
        print(row.format(name, count, *results, results[2] / results[0]), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
