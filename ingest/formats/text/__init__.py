"""Text tables: plain columns, and the exports of loggers, oscilloscopes and spreadsheets."""
