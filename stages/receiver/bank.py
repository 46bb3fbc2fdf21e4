"""Runs several receivers on one stream, and turns their logic outputs into pulses."""

from collections.abc import Sequence

import numpy as np

from cabsig.configs.errors import PipelineError
from cabsig.configs.receivers import ReceiverSpec, StageSpec
from cabsig.configs.systems.alsn import WORKING_RATE_HZ
from cabsig.stages.events import NO_SAMPLES, US_PER_SAMPLE
from cabsig.stages.receiver.catalogue import build_stage, decides_codes
from cabsig.stages.receiver.readout import Events, PulseFinder, VerdictFinder
from cabsig.stages.stage import Context, Samples, Stage

# Filters are run in on the first 40 ms, repeated, which continues every carrier, the mains and a
# DC offset without a click. The very ends are passed over, as the resampler had to guess there.
_PERIOD, _GUESSED, _RUN_IN = 20, 10, 160


class Bank:
    """Receivers tuned to one carrier, from the sample `first`. Equal beginnings are run once."""

    def __init__(self, receivers: Sequence[ReceiverSpec], carrier_hz: float, first: int) -> None:
        context = Context(WORKING_RATE_HZ, carrier_hz)
        # Each step reads the output of an earlier one; output 0 is the bank's input.
        self._steps: list[tuple[int, StageSpec, Stage]] = []
        self._taps: list[tuple[int, PulseFinder | VerdictFinder]] = []
        self.delays_s: list[float] = []
        for receiver in receivers:
            source, delay_s = 0, 0.0
            for spec in receiver.stages:
                source = self._step_for(source, spec, context)
                delay_s += self._steps[source - 1][2].delay_s
            last = self._steps[source - 1][2]
            next_us = (first - _RUN_IN) * US_PER_SAMPLE - 1000 * round(1000 * delay_s)
            finder: PulseFinder | VerdictFinder = PulseFinder(first * US_PER_SAMPLE, next_us)
            if decides_codes(last):
                finder = VerdictFinder(first * US_PER_SAMPLE, next_us, last.span_s)
            self._taps.append((source, finder))
            self.delays_s.append(delay_s)
        self._end_us = first * US_PER_SAMPLE
        self._recent = NO_SAMPLES
        self._started = False

    @property
    def until_us(self) -> list[int]:
        """For each receiver, the time before which no pulse yet to come starts."""
        return [finder.until_us for _, finder in self._taps]

    def process(self, samples: Samples) -> list[Events]:
        """Each receiver's finished pulses or its verdicts, with its delay taken out."""
        return self._run(self._take_in(samples))

    def flush(self, last: Samples = NO_SAMPLES) -> list[Events]:
        """The pulses in the `last` samples and still inside the receivers, cut at the end."""
        last = self._take_in(last)
        length = round(max(self.delays_s) * WORKING_RATE_HZ) + 1 if self._started else 0
        run_out = np.resize(np.roll(self._recent[:_PERIOD], -_GUESSED), length)
        pulses = self._run(np.concatenate((last, run_out)))
        return [
            finder.finish(found, self._end_us)
            for (_, finder), found in zip(self._taps, pulses, strict=True)
        ]

    def _take_in(self, samples: Samples) -> Samples:
        """What the stages are to be given: nothing, until there is enough to run them in."""
        self._end_us += len(samples) * US_PER_SAMPLE
        recent = np.concatenate((self._recent, samples[-_PERIOD - _GUESSED :]))
        if not self._started and len(recent) >= _PERIOD + _GUESSED:
            samples, self._started = np.concatenate((self._recent, samples)), True
            period = np.roll(samples[_GUESSED : _GUESSED + _PERIOD], _GUESSED)
            samples = np.concatenate((np.resize(period, _RUN_IN), samples))
        self._recent = recent[-_PERIOD - _GUESSED :]
        return samples if self._started else samples[:0]

    def _step_for(self, source: int, spec: StageSpec, context: Context) -> int:
        for output, (its_source, its_spec, _) in enumerate(self._steps, 1):
            if (its_source, its_spec.type, its_spec.keys) == (source, spec.type, spec.keys):
                return output
        self._steps.append((source, spec, build_stage(spec, context)))
        return len(self._steps)

    def _run(self, samples: Samples) -> list[Events]:
        outputs = [samples]
        for source, spec, stage in self._steps:
            given = outputs[source].view()
            given.flags.writeable = False  # Other receivers read it too.
            try:
                output = np.ascontiguousarray(stage.process(given), np.float32)
            except Exception as error:
                raise PipelineError(f"{spec.origin}: {type(error).__name__}: {error}") from error
            if output.shape != given.shape:
                raise PipelineError(f"{spec.origin}: must return one sample for each it is given")
            outputs.append(output)
        return [finder.process(outputs[source]) for source, finder in self._taps]
