"""Files damaged at random, which must give a result or an InputError."""

import random
import warnings

import marketsim as ms

_SCRAPS = [
    "",
    "-",
    "0",
    "-1",
    "1e999",
    "NaN",
    "Inf",
    "[",
    "]",
    "{",
    "}",
    '"',
    "'",
    ",",
    ";",
    "\n",
    "x",
    "é",
    "...",
    "null",
]


def survives_damage(text, path, read, count):
    """Read `count` damaged copies of the text; some must be read and some refused."""
    chance, refused = random.Random(0), 0
    for _ in range(count):
        damaged = text
        for _ in range(chance.randint(1, 2)):
            at = chance.randrange(len(damaged))
            damaged = damaged[:at] + chance.choice(_SCRAPS) + damaged[at + chance.choice([0, 1, 1, 3, 25]) :]
        path.write_text(damaged, encoding="utf-8")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            warnings.simplefilter("error", RuntimeWarning)
            try:
                read(path)
            except ms.InputError:
                refused += 1
    return 0 < refused < count
