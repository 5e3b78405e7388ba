"""The public names and their signatures are promises, recorded in public_names.txt.

After adding a name, or an argument with a default, record it: `python -m tests.test_public_names`.
A line that then vanishes from the file, or loses an argument, is a promise broken.
"""

import inspect
from functools import cached_property
from pathlib import Path

import attrs

import marketsim as ms
from marketsim.study.outcomes import Best

RECORD = Path(__file__).with_name("public_names.txt")


class Shown(str):
    __repr__ = str.__str__


def signature(function):
    """Without annotations, which different versions of Python and numpy spell differently."""

    def default(value):
        is_plain = (
            value is inspect.Parameter.empty or value is None or isinstance(value, str | int | float | tuple)
        )
        return value if is_plain else Shown("...")

    parameters = inspect.signature(function).parameters.values()
    kept = [each.replace(annotation=each.empty, default=default(each.default)) for each in parameters]
    return str(inspect.Signature([each for each in kept if each.name not in ("self", "cls")]))


def members(name, kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("marketsim")]
    names = {each for base in own for each in vars(base)}
    names |= set(attrs.fields_dict(kind)) if attrs.has(kind) else set()
    for member in sorted(each for each in names if not each.startswith("_")):
        value = inspect.getattr_static(kind, member, None)
        is_method = inspect.isroutine(value) and not isinstance(value, cached_property)
        yield f"{name}.{member}{signature(getattr(kind, member)) if is_method else ''}"


def public_lines():
    for prefix, module in (
        ("ms", ms),
        ("ms.power", ms.power),
        ("ms.traffic", ms.traffic),
        ("ms.plot", ms.plot),
    ):
        for name in sorted(module.__all__):
            value = getattr(module, name)
            is_called = callable(value) and value not in (ms.InputError, ms.Result, ms.Sweep)
            yield f"{prefix}.{name}{signature(value) if is_called else ''}"
            if inspect.isclass(value):
                yield from members(f"{prefix}.{name}", value)
    yield from members("ms.Sweep.best", Best)


def test_the_public_names_are_those_on_record():
    assert list(public_lines()) == RECORD.read_text("utf-8").splitlines(), __doc__


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in public_lines()), "utf-8")
