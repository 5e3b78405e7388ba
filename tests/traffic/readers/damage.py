"""Seeded damage to a file's text."""

import re

import numpy as np

_JUNK = [
    "",
    " ",
    "\n",
    ";",
    ":",
    ",",
    "-",
    "nan",
    "inf",
    "1e999",
    "-1",
    "0",
    "1e29",
    "x",
    '"',
    "<",
    "~",
    "9" * 30,
    "٣",
    "²",
]


def damaged(text, seed):
    """The text cut short, or with one or two of its words or signs replaced, doubled or lost."""
    random = np.random.default_rng(seed)
    if seed % 10 == 0:
        return text[: random.integers(len(text))]
    pieces = re.findall(r"[\w.]+|\W", text)
    for at in random.integers(len(pieces), size=random.integers(1, 3)):
        pieces[at] = str(random.choice([*_JUNK, pieces[at] * 2]))
    return "".join(pieces)
