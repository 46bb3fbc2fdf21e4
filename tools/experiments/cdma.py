"""Errors in decoding a command under a 300 Hz tone (Honcharov and Rybalka, figure 6).

SNR = 20 lg (the signal's amplitude / the tone's)
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.configs.systems import cdma
from cabsig.ingest.simulator.cdma import keying
from cabsig.ingest.simulator.chance import generator
from cabsig.ingest.simulator.rail_line import RailLine
from cabsig.ingest.simulator.waves import Samples, cosine
from cabsig.sinks.experiment.result import Curve, Estimate, Finding, Panel, Result, Row
from cabsig.stages.systems.cdma.frame_reader import FrameReader
from cabsig.tools.experiments.common.intervals import proportion
from cabsig.tools.experiments.common.progress import tracked

_TONE_HZ = 300
_SNRS_DB = (2, 0, -2, -4, -6, -8, -10, -12, -20, -30)
_PUBLISHED_DB = -8
_TRIALS, _QUICK_TRIALS, _BATCH = 10_000, 200, 200
# The first frame lets the filters settle, and the second is judged.
_TRIAL_FRAMES = 3
_TRIAL_SAMPLES = _TRIAL_FRAMES * cdma.FRAME_CHIPS * cdma.WORKING_RATE_HZ // cdma.CHIP_RATE_HZ
# Length in km and ballast in ohm·km: Khokhrin's worst line.
_LINES = {"no line": None, "2.6 km, 0.5 ohm km": (2.6, 0.5)}


class _Chain(NamedTuple):
    name: str
    front_end: bool
    whitening: bool


_BARE, _WHOLE = _Chain("correlation alone", False, False), _Chain("whole receiver", True, True)
_CHAINS = (
    _BARE,
    _Chain("limiter and notches", True, False),
    _Chain("whitener", False, True),
    _WHOLE,
)


def run(quick: bool) -> Result:
    """Every chain meets the same trials."""
    trials = _QUICK_TRIALS if quick else _TRIALS
    chains = {line: (_BARE, _WHOLE) if _LINES[line] else _CHAINS for line in _LINES}
    # Wrong readings, and frames that were not taken as the command sent.
    counts = {
        (line, chain, snr_db): np.zeros(2, np.int64)
        for line in _LINES
        for chain, snr_db in itertools.product(chains[line], _SNRS_DB)
    }
    for line, batch in tracked(itertools.product(_LINES, range(trials // _BATCH))):
        commands, signal, tone = _draw_trials(batch)
        if track := _LINES[line]:
            signal = through_line(signal, *track)
        for chain, snr_db in itertools.product(chains[line], _SNRS_DB):
            samples = signal + 10 ** (-snr_db / 20) * tone
            counts[line, chain, snr_db] += _count_errors(chain, samples, commands)

    rows: list[Row] = [
        _row(
            line,
            chain.name,
            snr_db,
            proportion(int(wrong), trials),
            trials,
            proportion(int(unread), trials) if chain.whitening else None,
        )
        for (line, chain, snr_db), (wrong, unread) in counts.items()
    ]
    paper_rows, findings, paper_panel = _with_sync_given(trials)
    panels = [paper_panel]
    for line in _LINES:
        curves = []
        for chain in chains[line]:
            rates = [proportion(counts[line, chain, snr_db][0], trials) for snr_db in _SNRS_DB]
            curves.append(Curve(chain.name, _SNRS_DB, rates))
            as_published = not (chain.front_end or _LINES[line])
            published = str(_PUBLISHED_DB) if as_published else ""
            quantity = f"no errors down to, dB: {chain.name}, {line}"
            findings.append(Finding(quantity, _lowest_clean_db(rates), published))
        panels.append(Panel(line.capitalize(), "SNR, dB", "error rate", curves, log_y=True))
    return Result(
        "CDMA-ACS under a 300 Hz tone (Honcharov and Rybalka, figure 6)",
        paper_rows + rows,
        findings,
        panels,
        [
            "A trial is one frame of a random command, at a random moment, with random phases of"
            " carrier and tone. An error is a best reading that is another command. Not accepted"
            " also counts right readings that match too poorly to be used.",
            "The paper's receiver is given its sync and its Walsh code, and reads a random word."
            " The paper does not name the code, so all 16 are tried. It names differential"
            " keying but describes a coherent demodulator, so both are tried. Our chains find"
            " their own sync, and choose among all the commands.",
            f"The sweep ends at {_SNRS_DB[-1]} dB. The train is at the far end of the line, and"
            " the signal is scaled so that the line's gain at the carrier is 1.",
        ],
    )


def _with_sync_given(trials: int) -> tuple[list[Row], list[Finding], Panel]:
    """Both readings of the paper's receiver, with the Walsh codes that do best and worst."""
    rows: list[Row] = []
    findings, curves = [], []
    for kind, differential in (("coherent", False), ("differential", True)):
        errors = np.array(
            [
                [paper_errors(walsh, snr_db, trials, differential) for snr_db in _SNRS_DB]
                for walsh in range(cdma.CHIPS_PER_BIT)
            ]
        )
        ranked = np.lexsort((errors.sum(axis=1), (errors > 0).sum(axis=1)))
        for rank, walsh in (("best", ranked[0]), ("worst", ranked[-1])):
            name = f"{kind}, {rank} code ({walsh})"
            rates = [proportion(count, trials) for count in errors[walsh]]
            points = zip(_SNRS_DB, rates, strict=True)
            rows += [_row("no line", name, *point, trials) for point in points]
            curves.append(Curve(name, _SNRS_DB, rates))
            quantity = f"no errors down to, dB: {name}"
            findings.append(Finding(quantity, _lowest_clean_db(rates), str(_PUBLISHED_DB)))
        clean = ~errors[:, : _SNRS_DB.index(_PUBLISHED_DB) + 1].any(axis=1)
        findings.append(
            Finding(f"codes with no errors at {_PUBLISHED_DB} dB: {kind}", int(clean.sum()))
        )
    title = "The paper's receiver, with sync and code given"
    return rows, findings, Panel(title, "SNR, dB", "error rate", curves, log_y=True)


def paper_errors(walsh: int, snr_db: float, trials: int, differential: bool) -> int:
    """Wrong words when each chip's sign is kept, and each bit goes by the majority of its chips."""
    rng = generator("cdma", "paper")
    words = rng.integers(0, 2, (trials, cdma.FRAME_CHIPS // cdma.CHIPS_PER_BIT, 1))
    code = np.array(cdma.Command(walsh, "0000", "red").chips()[: cdma.CHIPS_PER_BIT])
    chips = np.pad((words ^ code).reshape(trials, -1), ((0, 0), (1, 0)))
    signs = 1 - 2 * (chips.cumsum(axis=1) % 2 if differential else chips)
    # Correlated with the carrier over a chip, the tone leaves its beat.
    beat = (_TONE_HZ - cdma.load_cdma_config({}).carrier_hz) / cdma.CHIP_RATE_HZ
    tone = np.sinc(beat) * cosine(beat * np.arange(signs.shape[1]) + rng.random((trials, 1)))
    negative = signs + 10 ** (-snr_db / 20) * tone < 0
    heard = (np.diff(negative) if differential else negative[:, 1:]).reshape(*words.shape[:2], -1)
    ones = (heard ^ code).sum(axis=2, keepdims=True)
    return int(((ones > cdma.CHIPS_PER_BIT / 2) != words).any(axis=(1, 2)).sum())


def _row(
    line: str, chain: str, snr_db: int, wrong: Estimate, trials: int, unread: Estimate | None = None
) -> Row:
    point: Row = {"line": line, "chain": chain, "snr_db": snr_db, "trials": trials}
    return {**point, "error_rate": wrong, "not_accepted": unread}


def through_line(samples: Samples, length_km: float, ballast_ohm_km: float) -> Samples:
    """The signal at a block's entry, with gain 1 at the carrier. It wraps around at the ends.

    Above the last impedance that is known, resistance grows as √f and reactance as f [U].
    """
    rails = load_scenario("clean").rails
    known_hz = max(rails.impedance)[0]
    line = RailLine.of(rails, known_hz, length_km, ballast_ohm_km)

    def gain(frequency_hz: float) -> complex:
        known, ratio = line.rail_ohm_per_km, frequency_hz / known_hz
        rail = complex(known.real * math.sqrt(ratio), known.imag * ratio)
        return complex(1 / line._replace(rail_ohm_per_km=rail).current(length_km))

    grid_hz = np.arange(1.0, cdma.WORKING_RATE_HZ / 2)
    gains = np.array([gain(f) for f in grid_hz]) / abs(gain(cdma.load_cdma_config({}).carrier_hz))
    bins_hz = np.fft.rfftfreq(len(samples), 1 / cdma.WORKING_RATE_HZ)
    return np.fft.irfft(np.fft.rfft(samples) * np.interp(bins_hz, grid_hz, gains), len(samples))


def _draw_trials(batch: int) -> tuple[NDArray[np.int64], Samples, Samples]:
    """The commands, then the signal and the tone, each trial after the one before."""
    config, rng = cdma.load_cdma_config({}), generator("cdma", batch)
    frames = config.frames()
    commands = rng.integers(1, cdma.COMMAND_COUNT + 1, _BATCH)
    moments, carrier_turns, tone_turns = rng.random((3, _BATCH, 1))
    time_s = np.arange(_TRIAL_SAMPLES, dtype=np.float64) / cdma.WORKING_RATE_HZ
    chips = time_s * cdma.CHIP_RATE_HZ + moments * cdma.FRAME_CHIPS
    keyed = np.array([keying(frames[c - 1], row) for c, row in zip(commands, chips, strict=True)])
    signal = keyed * cosine(config.carrier_hz * time_s + carrier_turns)
    return commands, signal.ravel(), cosine(_TONE_HZ * time_s + tone_turns).ravel()


def _count_errors(chain: _Chain, samples: Samples, commands: NDArray[np.int64]) -> list[int]:
    config = cdma.load_cdma_config({"limiter": chain.front_end, "notches": chain.front_end})
    reader = FrameReader(config, config.carrier_hz, chain.whitening)
    frames = reader.process(samples.astype(np.float32))[1::_TRIAL_FRAMES]
    wrong = commands != [frame.command for frame in frames]
    return [wrong.sum(), (wrong | [not frame.readable for frame in frames]).sum()]


def _lowest_clean_db(rates: list[Estimate]) -> float:
    """NaN if there are errors at the very first."""
    clean = len(list(itertools.takewhile(lambda rate: rate.value == 0, rates)))
    return _SNRS_DB[clean - 1] if clean else math.nan
