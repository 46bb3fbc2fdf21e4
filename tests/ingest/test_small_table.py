import pytest

from cabsig.configs.errors import InputError
from cabsig.ingest.pulse_table import read_pulses
from cabsig.ingest.small_table import naming, read_rows


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
def test_a_spreadsheets_table_gives_cells_and_lines(tmp_path, encoding):
    path = tmp_path / "line.csv"
    text = "Every circuit of the line;;\r\n\r\nCircuit;Start km;\r\n;км;\r\n9П;1 047,5;\r\n;;\r\n"
    path.write_bytes(f"{text}circuit;start_km\r\n11П;1.048,25\r\n".encode(encoding))
    rows = list(read_rows(path, ["circuit"], ["start_km"]))
    assert [(row.line, row.text("circuit"), row.number("start_km")) for row in rows] == [
        (5, "9П", 1047.5),
        (8, "11П", 1048.25),
    ]


def test_a_bad_cell_is_named_with_its_file_and_line(tmp_path):
    (path := tmp_path / "t.csv").write_text("km\n1\nnan\n")
    with pytest.raises(InputError, match=r"t\.csv: line 3: km is 'nan'"), naming(path):
        [row.number("km") for row in read_rows(path, ["km"])]


@pytest.mark.parametrize(
    "text",
    [
        "start_s,end_s\ns,s\n1.5,2\n",
        "start_s;end_s\n[с];[с]\n1,5;2\n",
        "start_s,end_s\nms,ms\n1500,2000\n",
        "start_s (s),end_s (s)\n1.5,2\n",
    ],
)
def test_a_truth_table_may_state_its_units(tmp_path, text):
    (path := tmp_path / "t.csv").write_text(text, "utf-8")
    assert read_pulses(path).tolist() == [[1_500_000, 2_000_000]]
