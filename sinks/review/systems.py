"""Chooses the judge of corrections, by what a system says that its receivers are compared by."""

from cabsig.configs.runtime.settings import Settings
from cabsig.sinks.review.judges import FrameJudge, Judge
from cabsig.sinks.review.pulse_judge import PulseJudge
from cabsig.stages.systems.catalogue import system_named
from cabsig.stages.systems.system import Judged

_JUDGES: dict[Judged, type[Judge]] = {Judged.PULSES: PulseJudge, Judged.FRAMES: FrameJudge}


def judge_for(settings: Settings) -> type[Judge]:
    return _JUDGES.get(system_named(settings.system).judged, Judge)
