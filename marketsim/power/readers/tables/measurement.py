"""Units of measurement as people write them, such as "GW", "ct/kWh" or "eur_per_mw_h"."""

import re
import unicodedata
from functools import lru_cache

from attrs import field, frozen


@frozen
class Measure:
    """`factor` times a product of MW, hours, money and tonnes, to the `powers` given."""

    factor: float = 1.0
    powers: tuple[int, ...] = (0, 0, 0, 0)
    currency: str | None = field(default=None, eq=False)

    def times(self, other: "Measure", power: int = 1) -> "Measure":
        powers = tuple(mine + power * its for mine, its in zip(self.powers, other.powers, strict=True))
        return Measure(self.factor * other.factor**power, powers, self.currency or other.currency)


_POWER, _TIME, _MONEY, _MASS, _ENERGY = (1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1), (1, 1, 0, 0)
_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_MULTIPLES = {"": 1.0, "k": 1e3, "t": 1e3, "m": 1e6, "mn": 1e6}
_SIGNS = {"€": "eur", "euro": "eur", "euros": "eur", "$": "usd", "us$": "usd", "£": "gbp", "¥": "jpy"}
_CODES = "eur usd gbp jpy chf aud cad nzd cny inr nok sek dkk pln czk brl zar"
_CURRENCIES = _SIGNS | {code: code for code in _CODES.split()}
_WORDS = {
    word: Measure(factor, powers)
    for words, factor, powers in (
        ("h hr hrs hour hours", 1.0, _TIME),
        ("min mins minute minutes", 1 / 60, _TIME),
        ("d day days", 24.0, _TIME),
        ("t tonne tonnes tco2 tco2e", 1.0, _MASS),
        ("kg kgco2 kgco2e", 1e-3, _MASS),
        ("g gco2 gco2e", 1e-6, _MASS),
        ("lb lbs", 0.45359237e-3, _MASS),
        ("money", 1.0, _MONEY),
        ("ct cent cents c ¢ p", 0.01, _MONEY),
        ("% pct percent", 0.01, Measure().powers),
        ("pu share fraction 1 start co2 co2e el e net deg degree degrees °", 1.0, Measure().powers),
        ("rad radians", 57.29577951308232, Measure().powers),
        ("thousand", 1e3, Measure().powers),
        ("million mio mn", 1e6, Measure().powers),
    )
    for word in words.split()
}
_WORDS |= {
    prefix + stem + suffix: Measure(factor, powers)
    for prefix, factor in _PREFIXES.items()
    for stem, powers in (("w", _POWER), ("va", _POWER), ("wh", _ENERGY))
    for suffix in ("", "e", "el", "p")
}
_WORDS |= {
    prefix + sign: Measure(factor, _MONEY, code)
    for prefix, factor in _MULTIPLES.items()
    for sign, code in _CURRENCIES.items()
}
_WORDS["mw2"] = Measure(1.0, (2, 0, 0, 0))
_WORDS["mw2h"] = _WORDS["mwh2"] = Measure(1.0, (2, 1, 0, 0))


@lru_cache(maxsize=1024)
def measure(text: str) -> Measure | None:
    """What a unit stands for, or None if any part of it is unknown. All after the first "/" divides."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("_", " ").replace("^", "")
    text = re.sub(r"\bp\.\s?u\b\.?|\bper[ -]unit\b", "pu", text.strip(" ()[]")).removeprefix("in ")
    total, power, words = Measure(), 1, re.findall(r"[/%]|[^\s/%*·()-]+", text)
    for word in words:
        if word in ("/", "per"):
            power = -1
        elif word in _WORDS:
            total = total.times(_WORDS[word], power)
        else:
            return None
    return total if 0 < len(words) < 12 else None


def unit_within(text: str) -> str:
    """The longest run of words in a text that is a unit, as "kW" is in "kW installed"; else nothing."""
    words = list(re.finditer(r"[%€$£¥]|[^\W_]+", text))[:40]
    runs = [text[first.start() : last.end()] for at, first in enumerate(words) for last in words[at : at + 8]]
    # Single letters and bare numbers are more often something else.
    units = [x for x in runs if re.search(r"[%€$£¥]|[^\W\d_]{2}", x) and measure(x) not in (None, Measure())]
    return max(units, key=len, default="")
