"""Which field each column holds, and in which unit."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

from attrs import evolve, frozen

from marketsim.errors import InputError, some, suggest
from marketsim.files.text import quoted
from marketsim.power.readers.tables.measurement import Measure, measure, unit_within
from marketsim.power.readers.tables.vocabulary import COST_PARTS, NUMBERED, PER_UNIT, WORDY, Kind, key

_BRACKETS = re.compile(r"([^(\[]*)[(\[](.*)[)\]]\W*", re.S)
_BREAK = re.compile(r"[\s_,/-]+|(?<=[a-z])(?=[A-Z])")
_SIGN = re.compile("[%€$£¥]")
_PER_UNIT = re.compile(r"(?<![^\W_])(p\.?u|per[ _-]unit)(?![^\W_])", re.I)
# Headers that differ in one of these mean different things, however alike they look.
_QUALIFIER = re.compile("up|down|min|max|before|discharg|fixed")
_MAX_LENGTH = 200


@frozen
class Column:
    """The column at `position`, which holds `field`. `unit` is as written, and empty if none is."""

    position: int
    header: str
    field: str
    unit: str = ""
    rank: int = 0


def conversion(kind: Kind, name: str, given: Measure) -> tuple[float, bool] | None:
    """The factor to a field's own unit, and whether the field `per` multiplies it too; None if unfit."""
    field = kind.fields[name]
    own, hour = measure(field.unit), measure("h")
    assert own is not None and hour is not None
    # "Per hour" and "per MWh" often go without saying.
    fits = [own.powers, own.times(hour).powers] if field.unit.endswith("/h") else [own.powers]
    is_money = given.powers == (0, 0, 1, 0) and field.unit.startswith("money/") and given.factor == 1
    if given.powers in fits or is_money:
        return given.factor, False
    base = measure(kind.fields[field.per].unit) if field.per else None
    return (given.factor, True) if base and given.times(base).powers in fits else None


class Headers:
    """Reads the headers of one kind of table. `renamed` gives the user's own meanings, or None to skip."""

    def __init__(self, kind: Kind, renamed: Mapping[str, str | None] | None) -> None:
        if not isinstance(renamed, Mapping | None):
            raise InputError("`columns` is no dictionary. Give one such as {'Leistung': 'capacity'}.")
        self.kind = kind
        self._renamed = {key(str(header)) or header: (header, to) for header, to in (renamed or {}).items()}
        for header, to in self._renamed.values():
            if to is not None and not self._meanings(str(to)):
                remedy = suggest(to, kind.fields)
                raise InputError(
                    f"`columns` turns {header!r} into {to!r}, which a {kind.noun} lacks. {remedy}"
                )

    def fields_in(self, cells: Sequence[object]) -> set[str]:
        """The fields that a row would name, if it were the header."""
        found = (self._candidates(0, cell, "") for cell in cells if isinstance(cell, str))
        return {each[0].field for each in found if each}

    def names_amount(self, cells: Sequence[object]) -> bool:
        return any(self.kind.fields[name].is_amount for name in self.fields_in(cells))

    def match(
        self, headers: Sequence[str], units: Sequence[str]
    ) -> tuple[dict[str, list[Column]], list[int]]:
        """For each field its columns, best first; and the positions of those that mean nothing to us."""
        present = {key(name) or name for header in headers for name in (header, _split(header)[0])}
        for name in self._renamed.keys() - present:
            header = self._renamed[name][0]
            raise InputError(
                f"there is no column {header!r}, which `columns` names. {suggest(header, headers)}"
            )
        found: dict[str, list[Column]] = {}
        unknown = []
        for position, (header, unit) in enumerate(zip(headers, units, strict=True)):
            candidates = self._candidates(position, header, unit)
            if len(candidates) > 1:
                raise InputError(
                    f"{quoted(header)} could be {' or '.join(each.field for each in candidates)}. "
                    f"Add its unit, or give columns={{{header!r}: {candidates[0].field!r}}}."
                )
            if measure(unit) and measure(_split(header)[1]) not in (None, measure(unit)):
                raise InputError(
                    f"{quoted(header)} has the unit {quoted(unit)} below it. Keep one of the two."
                )
            if candidates:
                found.setdefault(candidates[0].field, []).append(candidates[0])
            elif not self._renaming(header):
                unknown.append(position)
        for name, columns in found.items():
            columns.sort(key=lambda column: column.rank)
            if len(columns) > 1 and columns[0].rank == columns[1].rank:
                first, second = columns[0].header, columns[1].header
                raise InputError(
                    f"the columns {quoted(first)} and {quoted(second)} both give the {name}. Remove one"
                    + ("." if key(first) == key(second) else f", or give columns={{{second!r}: None}}.")
                )
        return found, unknown

    def is_descriptive(self, header: str, unit: str, has_amounts: bool) -> bool:
        """Whether a column only describes, by its name, its unit and its cells."""
        name, bracketed = _split(header)
        given = measure(bracketed or unit)
        if _SIGN.search(header + unit) or (given and any(given.powers)):
            return False
        return key(name) in NUMBERED or (key(name) in WORDY and not has_amounts)

    def unused(self, headers: Sequence[str], taken: Sequence[str]) -> str:
        """The warning for columns that are not read, when the fields `taken` are."""
        shown, advice, example = [], [], dict[str, str]()
        for header in headers:
            name = key(_split(header)[0])
            tips = [tip for pattern, tip in self.kind.advice.items() if re.search(pattern, name)][:1]
            near = self._near(header, taken) if name in PER_UNIT or not tips else None
            shown.append(quoted(header) + f" (did you mean {near!r}?)" * bool(near))
            advice += tips
            example |= {header: near} if near else {}
        example = example or {headers[0]: "its field"}
        remedy = f"To read one, give columns={example}; None in place of the field leaves it out quietly."
        return " ".join([f"these columns are not used: {some(shown, 60)}.", remedy, *dict.fromkeys(advice)])

    def _near(self, header: str, taken: Sequence[str]) -> str | None:
        """What to write in `columns` for a header that nearly names a free field, in a unit that fits it."""
        name, given = key(_split(header)[0]), measure(_written(header, ""))
        free = {x: found[0][1] for x, found in self.kind.meanings.items() if found[0][1] not in taken}
        if name in PER_UNIT:
            field, unit = PER_UNIT[name]
            return f"{field} ({_split(header)[1] or unit})" if field in free.values() else None
        name = key(_PER_UNIT.sub("", _split(header)[0]))
        fitting = [
            x
            for x, field in free.items()
            if set(_QUALIFIER.findall(x)) == set(_QUALIFIER.findall(name))
            and not (given and _PER_UNIT.search(header) and not conversion(self.kind, field, given))
        ]
        return next((free[x] for x in get_close_matches(name, fitting, n=1, cutoff=0.75)), None)

    def _renaming(self, header: str) -> tuple[str, str | None] | None:
        return self._renamed.get(key(header) or header) or self._renamed.get(key(_split(header)[0]))

    def _candidates(self, position: int, header: str, unit: str) -> list[Column]:
        """The fields that a column may hold. `unit` is what stands below its header."""
        if renaming := self._renaming(header):
            written = _written(header, unit)
            meant = [] if renaming[1] is None else self._meanings(str(renaming[1]))
            found = [evolve(each, unit=each.unit or written, rank=-1) for each in meant]
        else:
            found = [evolve(each, unit=each.unit or unit) for each in self._meanings(header)]
            found = [each for each in found if each.field not in COST_PARTS or self._is_cost(each)]
        if len(found) > 1 and (given := measure(found[0].unit)):
            found = [each for each in found if conversion(self.kind, each.field, given)] or found
        return [evolve(each, position=position, header=header) for each in found]

    def _is_cost(self, column: Column) -> bool:
        """Whether a column is money per MWh. "Fuel" alone is a kind of fuel, and $/MMBtu is its price."""
        given = measure(column.unit)
        if given is None:
            return not column.unit and column.rank == 0
        return conversion(self.kind, column.field, given) is not None

    def _may_be_in(self, name: str, unit: str, *, is_bracketed: bool) -> bool:
        """Whether a header may still mean a field: "Plant (MW)" is no name, and "p_nom_min" no capacity."""
        given = measure(unit)
        if given is None or not self.kind.fields[name].is_amount:
            return given is None
        return is_bracketed or bool(given.powers[0] or given.currency or conversion(self.kind, name, given))

    def _meanings(self, header: str) -> list[Column]:
        if len(header) > _MAX_LENGTH:
            return []
        name, unit = _split(header)
        ways = [(name, unit), *([] if unit else _endings(name))]
        # "Loss %" and "Cost €" have the keys of "loss" and "cost", so a sign is never part of a name.
        for stem, written in (way for way in ways if not _SIGN.search(way[0])):
            meanings = self.kind.meanings.get(key(stem), [])
            if found := [x for x in meanings if self._may_be_in(x[1], written, is_bracketed=bool(unit))]:
                return [Column(0, header, field, written, rank) for rank, field in found]
        return []


def _split(header: str) -> tuple[str, str]:
    """A header's name, and what stands in its brackets."""
    parts = _BRACKETS.fullmatch(header[:_MAX_LENGTH])
    return (parts[1].strip(), parts[2].strip()) if parts else (header, "")


def _written(header: str, below: str) -> str:
    """The unit of a column whose header is none of ours."""
    # A header that starts with "min" gives a minimum, not minutes.
    within = "pu" if _PER_UNIT.search(header) else unit_within(re.sub(r"(?i)^min(?![a-z])", "", header))
    return _split(header)[1] or below or within


def _endings(header: str) -> list[tuple[str, str]]:
    """Each way to cut a header into a name and a unit, longest name first."""
    starts = {found.end() for found in _BREAK.finditer(header)}
    last = len(_SIGN.split(header)[0])
    cuts = sorted((start for start in {*starts, last} if 0 < start <= last), reverse=True)
    return [(header[:start], header[start:]) for start in cuts if measure(header[start:])]
