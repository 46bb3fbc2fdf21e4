"""results.xlsx, as another library reads it."""

import openpyxl
import pytest

from cabsig.sinks.report import workbook
from support.made_run import small_run


def sheets(folder):
    book = openpyxl.load_workbook(folder / "results.xlsx")
    return {sheet.title: list(sheet.iter_rows()) for sheet in book}


@pytest.mark.parametrize("name", ["=1+1", "007", "http://a.b/поезд.wav"])
def test_numbers_are_numbers_and_names_are_text(tmp_path, name):
    small_run(name).write(tmp_path, xlsx=True, language="ru")
    found = sheets(tmp_path)
    assert {"Итоги", "Сбои", "Записи"} <= found.keys()
    assert [cell.value for cell in found["Итоги"][1][:6]] == ["advu", 0, 40, 0, 0, 40]
    failure = {title.value: cell for title, cell in zip(*found["Сбои"], strict=True)}
    recording = failure["Запись"]
    assert (recording.value, recording.data_type, recording.hyperlink) == (name, "s", None)
    values = [failure[title].value for title in ("Начало, с", "Смена огней", "Причина", "Опасный")]
    assert values == [1900, "Ж-З-Ж", "шум", True]


def test_a_sheet_that_is_too_long_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 5)
    run = small_run()
    run.add("failures", "a.wav", "kp", start_s=range(9), end_s=10, pattern="green white green")
    run.write(tmp_path, xlsx=True)
    rows = sheets(tmp_path)["Failures"]
    assert len(rows) == 5
    assert "first 3 of 10" in rows[0][0].value
