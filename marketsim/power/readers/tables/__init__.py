"""Plants, lines and stores from a table that a person made.

A DataFrame, a CSV file or a workbook becomes a `Sheet` of cells (`sheets.py`, `workbooks.py`). Its headers
are matched (`fields.py`) to the names that people use (`vocabulary.py`) and to units (`measurement.py`). Its
rows become arguments (`asset_rows.py`, `cell_values.py`), and those become players. Read `owners.py` first.
"""
