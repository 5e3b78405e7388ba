"""Units of length and of speed, as road data spell them."""

MILE = 1609.344
METRES = {"mile": MILE, "mi": MILE, "kilometer": 1e3, "km": 1e3, "meter": 1.0, "m": 1.0, "foot": 0.3048}
METRES |= {"kilometre": 1e3, "metre": 1.0, "feet": 0.3048, "ft": 0.3048}
METRES_AN_HOUR = {"mph": MILE, "mi/h": MILE, "kph": 1e3, "kmph": 1e3, "km/h": 1e3, "kmh": 1e3, "m/s": 3600.0}
METRES_AN_HOUR |= {"mi/hr": MILE, "km/hr": 1e3, "miles per hour": MILE, "knot": 1852.0}
METRES_AN_HOUR |= {"kilometers per hour": 1e3, "kilometres per hour": 1e3}


def size_of(unit: str, sizes: dict[str, float]) -> float | None:
    name = unit.strip().casefold()
    return sizes.get(name) or sizes.get(name.removesuffix("s"))
