"""report.html: one file, made from a run's tables, that needs no network."""

REPORT_FILE = "report.html"
WORKBOOK_FILE = "results.xlsx"
