import pytest

from cabsig.sinks.review.corrections import (
    VERDICTS,
    Correction,
    read_review,
    review_path,
    with_row,
    without_line,
)

ROWS = [(1.5, 1.85, "pulse"), (3, 9.25, "no-pulse")]
SAVED = {
    "plain": b"start_s,end_s,verdict\n1.5,1.85,pulse\n3,9.25,no-pulse",
    "russian excel": "Проверка\r\nverdict;note;start_s;end_s\r\nPulse;видно;1,5;1,85\r\n"
    ";;;\r\nno pulse;;3;9,25\r\n".encode("cp1251"),
    "unicode text": "start_s\tend_s\tverdict\r\n1.5\t1.85\tpulse\r\n3\t9.25\tno-pulse\r\n".encode(
        "utf-16"
    ),
    "comments": b'\xef\xbb\xbf# mine\n"start_s", "end_s", "verdict"\n1.5, 1.85, pulse\n# so\n'
    b"3, 9.25, no-pulse\n",
}


def read(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content)
    return read_review(tmp_path / "a.csv", 60, VERDICTS)


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_row_is_added_and_removed_and_the_rest_stays_as_it_was_saved(tmp_path, content):
    longer = with_row(content, Correction(20.125, 30, "ignore"))
    corrections, faults = read(tmp_path, longer)
    assert ([row[:3] for row in corrections], faults) == ([*ROWS, (20.125, 30, "ignore")], [])
    assert longer.startswith(content)
    assert without_line(longer, corrections[-1].line).rstrip(b"\n") == content.rstrip(b"\n")


def test_a_bad_row_is_named_by_its_number_and_the_others_are_read(tmp_path):
    content = b"start_s,end_s,verdict\n1,2,puls\n\n3,4,ignore\n6,5,pulse\nx,7,pulse\n70,71,pulse\n"
    corrections, faults = read(tmp_path, content)
    assert corrections == [(3, 4, "ignore", 4)]
    assert [line for line, _ in faults] == [2, 5, 6, 7]
    assert faults[0][1] == "line 2: verdict is 'puls', not pulse or no-pulse or ignore"


@pytest.mark.parametrize("name", ["../../up.wav", "/etc/a.wav", "a/./b.wav"])
def test_a_review_file_stays_within_its_folder(tmp_path, name):
    assert review_path(tmp_path, name).resolve().is_relative_to((tmp_path / "review").resolve())
