import string

import pytest

from cabsig.configs.runtime.settings import LANGUAGES
from cabsig.configs.systems.alsn import CODES
from cabsig.sinks.report.alsn.patterns import aspects_in
from cabsig.sinks.report.verdict import verdict
from cabsig.sinks.report.wording import Wording
from cabsig.stages.events import ASPECTS
from cabsig.stages.systems.alsn.events import CAUSES, EVIDENCE, FAULT_EVIDENCE, FAULTS, FLAGS, KINDS

ENGLISH = Wording("en")


def fields(words):
    return {
        (table, key): {field for _, field, *_ in string.Formatter().parse(text) if field}
        for table, texts in words.tables.items()
        for key, text in texts.items()
        if table != "description"
    }


@pytest.mark.parametrize("language", LANGUAGES)
def test_every_language_has_every_text_and_every_word_of_the_tables(language):
    words = Wording(language)
    assert fields(words) == fields(ENGLISH)
    lists = {"kind": KINDS, "cause": CAUSES, "evidence": EVIDENCE, "flag": FLAGS, "code": CODES}
    lists |= {"fault": FAULTS, "fault_evidence": FAULT_EVIDENCE}
    for table, names in (lists | {"aspect": ASPECTS, "letter": ASPECTS}).items():
        assert set(words.tables[table]) == set(names)


def test_russian_has_a_decimal_comma():
    assert Wording("ru").number(-12345.67, 1) == "−12\u202f345,7"


@pytest.mark.parametrize(
    "aspects",
    [
        "green white green",
        "red-yellow red red-yellow",
        "red-yellow red yellow",
        "red-yellow yellow",
    ],
)
def test_a_pattern_is_taken_apart(aspects):
    assert aspects_in(aspects.replace(" ", "-")) == aspects.split()


@pytest.mark.parametrize(
    ("counts", "gain", "sentence"),
    [
        ({"a": 0, "b": 0}, None, "No receiver made a pulse error."),
        ({"a": 5}, None, "Pulse errors made by a: 5."),
        ({"a": 5, "b": 5}, None, "the same number of pulse errors: 5."),
        ({"a": 5, "b": 9}, (0.56, 0.2, 2), "a made the fewest pulse errors: 5."),
        (
            {"a": 9, "b": 5},
            (1.8, 0.7, 4),
            "9 for a. On this much data the difference could be chance.",
        ),
        ({"a": 90, "b": 30}, (3, 2, 4.5), "3.0 times fewer (95\u00a0% interval 2.0 to 4.5)."),
        ({"a": 90, "b": 0}, (None, 7, None), "at least 7.0 times (95\u00a0% interval)."),
    ],
)
def test_the_verdict_claims_only_what_the_interval_allows(counts, gain, sentence):
    row = dict(zip(("gain", "low", "high"), gain or (), strict=False), baseline_count=counts["a"])
    assert verdict(ENGLISH, "errors", counts, "a", {"b": row} if gain else {}).endswith(sentence)
