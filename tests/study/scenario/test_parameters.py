from collections.abc import Sequence
from enum import Enum
from pathlib import Path
from typing import Annotated, Literal

import pytest

from marketsim import InputError
from marketsim.study.scenario.parameters import read_sweep, read_value, unit_of


class Season(Enum):
    WINTER = "winter"


@pytest.mark.parametrize(
    ("text", "annotation", "value"),
    [
        ("9.3", None, 9.3),
        ("18", None, 18),
        ("-1e3", None, -1000.0),
        ("True", None, True),
        ("off", None, "off"),
        ("none", None, "none"),
        ("B1+B2", None, "B1+B2"),
        ("1_000", None, "1_000"),
        ("__import__('os')", None, "__import__('os')"),
        ("007", str, "007"),
        ("3", float, 3.0),
        ("inf", float, float("inf")),
        ("1e3", int, 1000),
        ("off", bool, False),
        ("None", float | None, None),
        ("7.4", float | None, 7.4),
        ("12", str | None, "12"),
        ("2", str | float, 2.0),
        ("none", Literal["none", "service"] | None, "none"),
        ("2.0", Literal[1, 2], 2),
        ("winter", Season, Season.WINTER),
        ("a b/é.m", Path, Path("a b/é.m")),
        ("5", Annotated[float, "MW"], 5.0),
        ("[1, 2.5]", list[float], [1.0, 2.5]),
        ("a,b", Sequence[str], ["a", "b"]),
        ("1,x", tuple[int, str], (1, "x")),
        ('{"a": 1}', dict[str, float], {"a": 1}),
    ],
)
def test_a_value_is_read_by_its_annotation(text, annotation, value):
    read = read_value("x", text, annotation)
    assert read == value
    assert type(read) is type(value)


@pytest.mark.parametrize(
    ("text", "annotation", "remedy"),
    [
        ("9.3", int, "a whole number"),
        ("inf", int, "a whole number"),
        ("9,3", float, "a number"),
        ("nan", float, "a number"),
        ("NaN", None, "a number"),
        ("", float | None, "a number or None"),
        ("maybe", bool, "true or false"),
        ("c", Literal["a", "b"], "one of a, b"),
        ("1,x", list[float], "such as 1,2,3"),
    ],
)
def test_a_wrong_value_is_named_with_its_remedy(text, annotation, remedy):
    with pytest.raises(InputError, match=f"x is '{text}'.*{remedy}"):
        read_value("x", text, annotation)


@pytest.mark.parametrize(
    ("text", "annotation", "values"),
    [
        ("0:20:5", None, [0, 5, 10, 15, 20]),
        ("0:0.3:0.1", float, [0.0, 0.1, 0.2, 0.3]),
        ("0:10:4", int, [0, 4, 8, 10]),
        ("1:-1:-1", None, [1, 0, -1]),
        ("5:5:1", None, [5]),
        ("7.4, None", float | None, [7.4, None]),
        ("off,B1+B2", None, ["off", "B1+B2"]),
        ("C:/a.m", None, ["C:/a.m"]),
        ("08:00", str, ["08:00"]),
    ],
)
def test_ranges_include_their_stop(text, annotation, values):
    assert read_sweep({"x": text}, lambda _: annotation) == {"x": values}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0:10", "not a range"),
        ("0:inf:1", "not a range"),
        ("0:10:0", "never reaches"),
        ("10:0:1", "never reaches"),
        ("1,,2", "empty value"),
        ("0:1e9:1", "limit is 1,000,000"),
        ("0:1e300:1e-300", "limit is 1,000,000"),
    ],
)
def test_a_wrong_range_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read_sweep({"x": text}, lambda _: None)


def test_a_unit_is_found_inside_a_union():
    assert unit_of(Annotated[float, "MWh"] | None) == "MWh"
    assert unit_of(float) == ""
