"""Presenting results: tables, charts, the HTML report and the workbook."""
