"""A small simulated run to correct, and a viewer on it within this process."""

import http.client
import json
import threading
from contextlib import contextmanager
from functools import cache
from io import BytesIO
from urllib.parse import urlencode

import numpy as np
import polars as pl
import soundfile

from cabsig.sinks.rewrite import apply_reviews
from cabsig.sinks.viewer.app import App
from cabsig.sinks.viewer.page import refusal_page
from cabsig.sinks.viewer.server import listen
from cabsig.tools.cli import main

RATE_HZ, SECONDS = 1000, 80
# Green on a 1.6 s cycle.
SENT = (1.6 * np.arange(50)[:, None, None] + [[0.2, 0.55], [0.67, 0.89], [1.01, 1.23]]).reshape(
    -1, 2
)


@cache
def trip(seed=0):
    """A WAV's bytes. From 40 to 48 s, a spike in each long gap makes the receivers fail."""
    times_s, random = np.arange(SECONDS * RATE_HZ) / RATE_HZ, np.random.default_rng(seed)
    is_on = np.searchsorted(SENT.ravel() + 0.3 * seed, times_s, "right") % 2
    samples = 0.05 * is_on * np.sin(2 * np.pi * 50 * times_s) + random.normal(
        0, 0.002, len(times_s)
    )
    for start_s in 1.6 * np.arange(25, 30) + 1.45:
        samples[round(start_s * RATE_HZ) :][:12] += 0.9 * np.hanning(12)
    file = BytesIO()
    soundfile.write(file, samples, RATE_HZ, format="WAV")
    return file.getvalue()


def analyse(root, *options, receivers="advu,kp", name="trip.wav"):
    """Returns the output folder."""
    if not (root / name).exists():
        (root / name).write_bytes(trip())
    command = ["analyse", root / name, "-o", root / "out", "--receivers", receivers, "--in-process"]
    assert main([*map(str, command), *options]) == 0
    return root / "out"


def review(folder, *rows, name="trip.wav"):
    path = folder / "review" / f"{name}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = ["start_s,end_s,verdict", *(",".join(map(str, row)) for row in rows), ""]
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def table(folder, name):
    path = folder / f"{name}.csv"
    return pl.read_csv(path) if path.exists() else pl.read_parquet(path.with_suffix(".parquet"))


def written(folder):
    """Every file that a run writes, with its content."""
    names = json.loads((folder / "run.json").read_bytes())["files"]
    return {name: (folder / name).read_bytes() for name in names if "report-data" not in name}


class Client:
    def __init__(self, server, recording):
        self.port, self.token, self.recording = server.server_address[1], server.token, recording

    def request(self, method, path, body=None, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            connection.request(method, path, body, {"Content-Type": "application/json"} | headers)
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def get(self, path, **values):
        query = urlencode({"recording": self.recording} | values)
        _, content = self.request("GET", f"/{self.token}/{path}?{query}")
        return json.loads(content) if content.startswith(b"{") else content

    def post(self, path, **values):
        body = json.dumps({"recording": self.recording} | values)
        return json.loads(self.request("POST", f"/{self.token}/{path}", body)[1])


@contextmanager
def viewing(folder, recording="trip.wav"):
    app = App(folder, None, lambda: apply_reviews(folder))
    with listen(folder, 0, app.routes, refusal_page()) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield Client(server, recording)
        finally:
            server.shutdown()
            app.close()
