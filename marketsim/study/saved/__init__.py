"""Outcomes on disk, as a folder of CSV tables and one JSON file.

Results and sweeps come in and go out at `archive.py`, which is the one to read first. The points of a running
sweep come in at `journal.py`. Beneath both, `folder.py` keeps a folder whole, and `spreadsheet.py` keeps text
as text.
"""
