"""ALS-EN: frames lost in noise, and how a phase jump settles (Batraev, equations 12 to 18).

P = 1/π ∫ exp(−γ / (2 + √2·cos θ)) dθ,  0 < θ < 3π/4       a symbol of differential QPSK is wrong
γ = SNR · 24 Hz / symbol rate,   a frame is lost with 1 − (1 − P)⁸
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import integrate, signal

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.configs.systems.als_en import FRAME_SYMBOLS, WORKING_RATE_HZ, load_als_en_config
from cabsig.ingest.simulator import Trip
from cabsig.ingest.simulator.als_en import Sent
from cabsig.ingest.simulator.chance import generator
from cabsig.sinks.experiment.result import Curve, Estimate, Finding, Panel, Result, Row
from cabsig.stages.events import US_PER_S
from cabsig.stages.stage import Samples
from cabsig.stages.systems.als_en.channel_filter import ChannelFilter
from cabsig.stages.systems.als_en.listener import SYMBOL_SHARES
from cabsig.stages.systems.repeated_messages import SYNC_LOSS
from cabsig.tools.experiments.common.intervals import proportion
from cabsig.tools.experiments.common.progress import tracked
from cabsig.tools.options import build_settings
from cabsig.tools.pipeline.arrays import RowsByTable, analyse_samples

_CONFIG = load_als_en_config({})
_CHANNEL, _CARRIER_HZ = _CONFIG.tune(None)

_SNRS_DB = (1, 3, 5, 7, 9, 11, 13)
_FIELD_SNR_DB, _NOISE_BAND_HZ = 7, 24
_FRAMES = 10
# A trip for each pair: the carrier's offset in Hz, and the symbol rate over its nominal value.
_OFFSETS = list(itertools.product((-0.4, 0.4), (0.995, 1.005)))
_MESSAGES_A_TRIP, _QUICK_MESSAGES_A_TRIP = 500, 12
# The width of the circuit between transmitter and noise.
_WIDTHS_HZ = {"sharp jumps": 1000, "narrow channel": _CHANNEL.width_hz}

# Equation 16 takes a jump as over after three time constants.
_SETTLED = math.exp(-3)
_PLOTTED_SAMPLES = WORKING_RATE_HZ // 4


class _Score(NamedTuple):
    right_frames: int
    right_messages: int
    wrong_messages: int


def run(quick: bool) -> Result:
    """Both receivers hear the same signal and the same noise."""
    per_trip = _QUICK_MESSAGES_A_TRIP if quick else _MESSAGES_A_TRIP
    points = list(itertools.product(_WIDTHS_HZ, SYMBOL_SHARES, _SNRS_DB))
    totals = {point: np.zeros(len(_Score._fields), int) for point in points}
    for jumps, seed in tracked(itertools.product(_WIDTHS_HZ, range(len(_OFFSETS)))):
        for (name, snr_db), found in _hear_trip(_WIDTHS_HZ[jumps], seed, per_trip).items():
            totals[jumps, name, snr_db] += found

    messages = per_trip * len(_OFFSETS)
    frames = messages * _FRAMES
    scores = {point: _Score(*total.tolist()) for point, total in totals.items()}
    lost = {point: proportion(frames - s.right_frames, frames) for point, s in scores.items()}
    reported = {point: proportion(s.right_messages, messages) for point, s in scores.items()}
    rows: list[Row] = [
        {
            **dict(zip(("jumps", "receiver", "snr_db"), point, strict=True)),
            "frames_lost": lost[point],
            "theory": theory_frames_lost(point[-1]),
            "reported": reported[point],
            "wrong": scores[point].wrong_messages,
        }
        for point in points
    ]

    def curves(values: dict[tuple[str, str, int], Estimate], jumps: str) -> list[Curve]:
        return [
            Curve(name, _SNRS_DB, [values[jumps, name, snr_db] for snr_db in _SNRS_DB])
            for name in SYMBOL_SHARES
        ]

    fine_db = np.linspace(min(_SNRS_DB), max(_SNRS_DB) - 1, 45)
    theory = Curve("theory", fine_db, list(map(theory_frames_lost, fine_db)), style="line")
    axis, narrow = f"SNR in {_NOISE_BAND_HZ} Hz, dB", list(_WIDTHS_HZ)[-1]
    panels = [
        Panel(f"Frames lost, {j}", axis, "share", [*curves(lost, j), theory], log_y=True)
        for j in _WIDTHS_HZ
    ]
    panels.append(Panel(f"Messages reported, {narrow}", axis, "share", curves(reported, narrow)))
    findings = []
    for name in SYMBOL_SHARES:
        point, where = (narrow, name, _FIELD_SNR_DB), f"at {_FIELD_SNR_DB} dB, {narrow}: {name}"
        findings += [
            Finding(f"frames lost {where}", lost[point]),
            Finding(f"messages reported {where}", reported[point]),
            Finding(f"wrong messages {where}", scores[point].wrong_messages),
        ]
    jump_findings, jump_panels = _phase_jumps()
    return Result(
        "ALS-EN in noise, and its phase jumps (Batraev, equations 16 to 18)",
        rows,
        findings + jump_findings,
        panels + jump_panels,
        [
            f"Each point is {messages} simulated messages of {_FRAMES} frames, with the carrier"
            " 0.4 Hz and the symbol rate 0.5 % off. A frame is lost unless it is read as what was"
            " sent, within a confirmed message. The paper gives no error rates.",
            "The theory is for differential QPSK with sharp jumps and perfect sync, with each"
            " symbol's error taken as independent.",
            f"The paper's figures are for one resonant circuit, here {_CHANNEL.width_hz} Hz wide."
            " The elliptic filter that it asks for is as wide, and far slower.",
        ],
    )


def theory_frames_lost(snr_db: float) -> float:
    """See the top of this file."""
    energy = 10 ** (snr_db / 10) * _NOISE_BAND_HZ / _CONFIG.symbol_rate_bd
    area, _ = integrate.quad(
        lambda angle: math.exp(-energy / (2 + math.sqrt(2) * math.cos(angle))), 0, 0.75 * math.pi
    )
    return float(1 - (1 - area / math.pi) ** FRAME_SYMBOLS)


def _hear_trip(width_hz: float, seed: int, messages: int) -> dict[tuple[str, int], _Score]:
    offset_hz, factor = _OFFSETS[seed]
    table = {"carrier_offset_hz": offset_hz, "rate_factor": factor, "bandwidth_hz": width_hz}
    tables = {"level": 1, "noise": [], "als-en": {"frames": _FRAMES, **table}}
    frame_s = FRAME_SYMBOLS / (_CONFIG.symbol_rate_bd * factor)
    seconds = messages * _FRAMES * frame_s
    trip = Trip(load_scenario("als-en", tables), seconds, seed, WORKING_RATE_HZ)
    sent, clean = list(trip.truth())[:messages], trip.samples()
    noise = generator("als-en", seed).standard_normal(len(clean), np.float32)
    noise *= math.sqrt(WORKING_RATE_HZ / 4 / _NOISE_BAND_HZ)  # A carrier's power in that band.
    scores: dict[tuple[str, int], _Score] = {}
    settings = build_settings(system="als-en", carrier_hz=_CARRIER_HZ)
    for snr_db in _SNRS_DB:
        rows = analyse_samples(clean + 10 ** (-snr_db / 20) * noise, settings)
        scores |= {(name, snr_db): _score(rows, name, sent, frame_s) for name in SYMBOL_SHARES}
    return scores


def _score(rows: RowsByTable, name: str, sent: list[Sent], frame_s: float) -> _Score:
    """Against the truth. A run belongs to the message that was sent at its middle."""
    runs, errors = rows["messages"][name], rows["frame_errors"][name]
    # The middle of each bad frame.
    bad_s = errors["time_us"][errors["kind"] != SYNC_LOSS] / US_PER_S + frame_s / 2
    frames, right, wrong = 0, set(), 0
    for start_us, end_us, *words in runs.tolist():
        start_s, end_s = start_us / US_PER_S, end_us / US_PER_S
        truth = sent[int((start_s + end_s) / 2 / frame_s / _FRAMES)]
        if words != [truth.word1, truth.word2]:
            wrong += 1
            continue
        right.add(truth)
        start_s, end_s = max(start_s, truth.start_s), min(end_s, truth.end_s)
        frames += round((end_s - start_s) / frame_s) - ((start_s < bad_s) & (bad_s < end_s)).sum()
    return _Score(frames, len(right), wrong)


def _phase_jumps() -> tuple[list[Finding], list[Panel]]:
    """Real filters, not the simulator, whose channel is the paper's formula itself."""
    width_hz = _CHANNEL.width_hz
    circuit = signal.iirpeak(_CARRIER_HZ, _CARRIER_HZ / width_hz, WORKING_RATE_HZ)
    filters: dict[str, Callable[[Samples], NDArray[np.float64]]] = {
        "circuit": lambda samples: signal.lfilter(*circuit, samples),
        "elliptic": lambda samples: ChannelFilter(_CHANNEL, _CONFIG.filter).process(samples),
    }
    time_ms = np.arange(_PLOTTED_SAMPLES) * 1000 / WORKING_RATE_HZ
    left = np.exp(-np.pi * width_hz * time_ms / 1000)
    findings: list[Finding] = []
    envelopes, phases = [], []
    for jump_deg in (90, 180):
        half_rad = math.radians(jump_deg / 2)
        for name, through in filters.items():
            label, after = f"{name}, {jump_deg}°", _after_jump(through, jump_deg)
            unsettled = np.flatnonzero(abs(after - after[-1]) > _SETTLED * 2 * math.sin(half_rad))
            figures = (
                ("settling time, ms (16)", unsettled[-1] * 1000 / WORKING_RATE_HZ, 950 / width_hz),
                ("least envelope at, ms (17)", time_ms[abs(after).argmin()], 220 / width_hz),
                ("least envelope (18)", abs(after).min(), math.cos(half_rad)),
            )
            findings += [
                Finding(f"{what}: {label}", float(ours), f"{paper:.2f}" * (name == "circuit"))
                for what, ours, paper in figures
            ]
            shown = after[:_PLOTTED_SAMPLES]
            envelopes.append(Curve(label, time_ms, abs(shown), style="line"))
            phases.append(Curve(label, time_ms, abs(np.angle(shown, deg=True)), style="line"))
        label = f"circuit, {jump_deg}°"
        envelope = np.sqrt(1 - 4 * left * (1 - left) * math.sin(half_rad) ** 2)
        phase_deg = np.degrees(np.arctan((1 - 2 * left) * math.tan(half_rad)) + half_rad)
        envelopes.append(Curve(label, time_ms, envelope, True, "line"))
        phases.append(Curve(label, time_ms, phase_deg, True, "line"))
    return findings, [
        Panel("Envelope (equation 12)", "ms after the jump", "of the steady one", envelopes),
        Panel("Phase (equation 13)", "ms after the jump", "degrees, either way", phases),
    ]


def _after_jump(
    through: Callable[[Samples], NDArray[np.float64]], jump_deg: float
) -> NDArray[np.complex128]:
    """The complex envelope from the jump on, over its value before."""
    steady = 4 * WORKING_RATE_HZ
    samples = np.arange(-steady, steady)
    angle_rad = 2 * np.pi * _CARRIER_HZ * samples / WORKING_RATE_HZ
    keyed = np.cos(angle_rad + math.radians(jump_deg) * (samples >= 0)).astype(np.float32)
    envelope = signal.hilbert(through(keyed)) * np.exp(-1j * angle_rad)
    # A second from the jump, and far from the ends, at which the transform rings.
    return np.asarray(envelope[steady:][:WORKING_RATE_HZ] / envelope[steady - WORKING_RATE_HZ])
