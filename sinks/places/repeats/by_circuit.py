"""Finds the circuits that raise one flag pass after pass, whatever the locomotive."""

import numpy as np

from cabsig.sinks.places.repeats.by_locomotive import Exposure
from cabsig.sinks.places.repeats.chance import binomial_tail
from cabsig.sinks.places.repeats.finding import LEAST_SHARE, PLACE, Finding
from cabsig.sinks.places.repeats.witnesses import has_other_witnesses, witnesses_of
from cabsig.sinks.places.time_axis import Mask

_SELDOM = 0.1


def circuit_findings(
    passes: Exposure, is_flagged: Mask, bad: list[int], flag: str, least_chance: float
) -> dict[int, Finding]:
    """By circuit. The passes of the `bad` locomotives are counted, but prove nothing."""
    is_placed = passes.place >= 0
    is_fair = is_placed & ~np.isin(passes.locomotive, bad)
    circuits = passes.place.max(initial=0) + 1
    fair, flagged = (
        np.bincount(passes.place[chosen], minlength=circuits)
        for chosen in (is_fair, is_fair & is_flagged)
    )
    is_suspect = (flagged >= 2) & (flagged >= LEAST_SHARE * fair)
    # Each suspect counts once, as the chance is high that some circuit is the worst by luck.
    chance = (flagged[~is_suspect].sum() + is_suspect.sum() / 2 + 0.5) / (fair.sum() + 1)
    findings = {}
    witnesses = witnesses_of(passes.locomotive, passes.recording)
    for circuit in np.flatnonzero(is_suspect).tolist():
        is_here = passes.place == circuit
        fair_here = is_here & is_fair
        # A measurement that is out of limits every time is no matter of chance.
        fewest = 3 if flagged[~is_suspect].any() else 2
        is_constant = flagged[circuit] == fair[circuit] >= fewest and chance < _SELDOM
        is_rare = binomial_tail(flagged[circuit], fair[circuit], chance) <= least_chance
        if (is_constant or is_rare) and has_other_witnesses(
            witnesses[fair_here], is_flagged[fair_here]
        ):
            locomotives = passes.locomotive[is_here & is_flagged]
            findings[circuit] = Finding(
                *(PLACE, flag, int(is_here.sum()), len(locomotives), chance * is_here.sum()),
                len(np.unique(locomotives[locomotives >= 0])) or None,
            )
    return findings
