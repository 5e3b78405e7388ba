"""Helpers that tests of several layers share."""

import runpy
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def scenario(name):
    """The function `scenario` of one of the project's scenario files."""
    return runpy.run_path(str(ROOT / "scenarios" / f"{name}.py"))["scenario"]
