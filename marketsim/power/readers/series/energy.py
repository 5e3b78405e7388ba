"""The unit of a column. A market takes power in MW, and many files give the energy of each period."""

import re

import numpy as np
from attrs import frozen

from marketsim.arrays import Floats
from marketsim.errors import InputError, some
from marketsim.files.long_tables import Columns
from marketsim.files.text import quoted
from marketsim.power.assets.timeline import HOUR, duration_words, usual
from marketsim.power.readers.series.headers import words
from marketsim.power.readers.tables.measurement import measure

UNITS = ("MW", "MWh")
_MONEY = r"[€$£¥]|\b(eur|euro|usd|gbp|aud|chf|dkk|nok|sek|pln|ct)\b"
_AMOUNT = re.compile(r"\b([kmgt]?)w ?(h?)\b")
_RATE = re.compile(rf"{_MONEY}|\b(prices?|costs?|\w*preis|lmp)\b|(/|\bper )\s?[kmgt]?wh?\b", re.I)
_UNIT = re.compile(rf"\W*(([kmgt]?(wh?|va|var)|%|p\.?u\.?|°c|m/s|units?|{_MONEY})(\s?/\s?\w+)?)\W*", re.I)
_SPELT = re.compile(r"(?i)\b(?:(k)ilo|(m)ega|(g)iga|(t)era)[- ]?watts?(?:[- ]?(h)ours?)?\b")
_PRICE = re.compile(r"([€$£¥¢]|\b[a-z]+)\s?(?:/|\bper\b)\s?([kmgt]?wh)\b")
_MULTIPLES = {
    1e3: r"thousands?|tsd|tausend|(?<![\d,.'’])['’]?000['’]?s?|"
    r"(?:(?<=[\[(x×*])|(?<=[x×] )|(?<=\bin )|^)1[,. ]?000s?|10\^?[3³]",
    1e6: r"millions?|millionen|mio|mn|10\^6|10⁶",
    1e9: r"billions?|bn|mrd|milliarden|10\^9|10⁹",
}
# A multiple stands before its unit, or closes a label.
_MULTIPLE = {
    factor: re.compile(rf"(?<![^\W_x])(?<!\d )(?:{names})\.?[ _]?(?:of )?(?=[\[(]?[kmgt]?wh?\b|[\])]|$)")
    for factor, names in _MULTIPLES.items()
}


@frozen
class Stated:
    """A unit as the file states it: `factor` times MW, MWh if it `is_energy`, or money per MWh."""

    name: str
    factor: float
    is_energy: bool = False
    is_price: bool = False


def is_unit(cell: str) -> bool:
    plain = _plain(cell)
    for pattern in _MULTIPLE.values():
        plain = pattern.sub("", plain)
    return bool(_UNIT.fullmatch(plain) or _price(plain, whole=True))


def _plain(label: str) -> str:
    return _SPELT.sub(lambda x: f"{''.join(x.groups('')[:4])}w{x[5] or ''}", label.replace("_", " ")).lower()


def _price(plain: str, whole: bool = False) -> Stated | None:
    found = _PRICE.fullmatch(plain.strip("[]() ")) if whole else _PRICE.search(plain)
    if not found:
        return None
    unit = measure(f"{found[1]}/{found[2]}".replace("pence", "p"))
    if unit is None and not whole:
        unit = measure(f"money/{found[2]}") if re.fullmatch("prices?|costs?", found[1]) else None
    per_mwh = measure("money/mwh")
    if unit is None or per_mwh is None or unit.powers != per_mwh.powers:
        return None
    name = f"{found[1]}/{found[2][:-2].upper().replace('K', 'k')}Wh"
    return Stated(name, round(unit.factor, 12), is_price=True)


def stated_unit(table: Columns, at: int, labels: list[str]) -> Stated | None:
    """The unit of power, energy or price that a column of units, or else one of these labels, gives."""
    for other, name in enumerate(table.header):
        if other != at and words(name) in (
            "unit",
            "units",
            "uom",
            "einheit",
            "value units",
            "unit of measure",
        ):
            cells = [cell for cell in table.distinct(other)[1] if is_unit(cell)]
            if len({cell.lower() for cell in cells}) > 1:
                raise InputError(
                    f"{table.path} has values in {some(map(quoted, cells))}. "
                    f"Convert them to one unit, or keep one with where={{{name!r}: {cells[0]!r}}}."
                )
            labels = [*cells, *labels]
    for label in labels:
        spelt = _SPELT.sub(lambda x: _plain(x[0]), label)
        spelt = words(re.sub(r"(?i)([kmgt])(wh?)(?![a-z])", lambda x: x[1] + x[2].lower(), spelt))
        if (price := _price(_plain(label))) or _RATE.search(label) or _RATE.search(spelt):
            return price
        if (found := _AMOUNT.search(spelt)) and (found[1] or found[2] or re.search(r"[\[(]W[\])]", label)):
            is_energy = bool(found[2]) and not re.search(r"(?i)wh\s?/\s?h\b", label)
            name = f"{found[1].upper().replace('K', 'k')}W{'h' if is_energy else ''}"
            texts = [_plain(x) for x in labels if x == label or x != table.title]
            times = next((x for x, pattern in _MULTIPLE.items() if any(map(pattern.search, texts))), 1)
            if unit := measure(name):
                return Stated(
                    name if times == 1 else f"{times:,.0f} {name}", round(unit.factor * times, 12), is_energy
                )
    return Stated("MWh", 1.0, True) if {"energy", "energie"}.intersection(map(words, labels)) else None


def converted(
    values: Floats,
    lengths: Floats | None,
    stated: Stated | None,
    wanted: str | None,
    what: str,
    notes: list[str],
) -> Floats:
    """The values in the `wanted` unit. Without one they stay as written, with a warning if that is not MW."""
    if stated is not None and stated.is_price and wanted != "MW":
        if wanted is None and stated.factor != 1:
            notes.append(
                f"{what} is in {stated.name}, but a market takes prices per MWh. "
                f"Give unit='MWh' to multiply it by {stated.factor:g}."
            )
        return values if wanted is None else values * stated.factor
    if stated is None or stated.is_price:
        if wanted is not None:
            raise InputError(
                f"{what} states no unit of power or energy to convert to {wanted}. "
                "Add one to its name, as in 'load [MWh]', or leave out unit=."
            )
        return values
    factor, is_energy = stated.factor, stated.is_energy
    if wanted is None:
        if is_energy and lengths is not None and (lengths != HOUR).any():
            length = duration_words(usual(lengths[lengths != HOUR]))
            notes.append(
                f"{what} is in {stated.name} for periods of {length}, but a market takes power in MW. "
                "Give unit='MW' to convert it, or unit='MWh' to keep it as energy."
            )
        elif factor != 1:
            notes.append(f"{what} is in {stated.name}, but a market takes MW. Give unit='MW' to convert it.")
        return values
    power = int(wanted.endswith("h")) - int(is_energy)
    if power and lengths is None:
        raise InputError(
            f"{what} has no times, so {stated.name} cannot be made {wanted}. Add a column 'time'."
        )
    return np.asarray(values * factor * (1 if lengths is None else (lengths / HOUR) ** power))
