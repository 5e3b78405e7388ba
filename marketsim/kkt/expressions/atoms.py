"""The parts of cvxpy that marketsim knows. A base class proves nothing: cumprod is an `AffAtom`."""

import sys
from typing import Any

import cvxpy as cp
from attrs import frozen

from marketsim.errors import InputError
from marketsim.game.labels import text_of
from marketsim.game.prices import Given, Price
from marketsim.game.trees import variables_in

# Each kind, and the cvxpy classes that are of it. cvxpy moves them between modules, but keeps their names.
_CLASSES = {
    "selection": "index special_index reshape transpose Promote broadcast_to Hstack Vstack Concatenate "
    "diag_mat upper_tri",
    "diagonal": "diag_vec",
    "identity": "real conj Wrap nonneg_wrap nonpos_wrap psd_wrap nsd_wrap symmetric_wrap hermitian_wrap "
    "skew_symmetric_wrap",
    "imag": "imag",
    "negation": "NegExpression",
    "addition": "AddExpression",
    "sum": "Sum",
    "trace": "Trace",
    "cumsum": "cumsum",
    "multiply": "multiply",
    "division": "DivExpression",
    "matmul": "MulExpression",
    "kron": "kron",
    "convolve": "convolve conv",
    "power": "Power PowerApprox",
    "quad_over_lin": "quad_over_lin",
    "quad_form": "QuadForm",
    "pnorm": "Pnorm PnormApprox",
    "huber": "huber",
    "abs": "abs",
    "norm1": "norm1",
    "norm_inf": "norm_inf",
    "maximum": "maximum",
    "minimum": "minimum",
    "max": "max",
    "min": "min",
    "cummax": "cummax",
    "sum_largest": "sum_largest",
    "dotsort": "dotsort",
    "at_most": "Inequality NonPos",
    "at_least": "NonNeg",
    "equation": "Equality Zero",
}
_KIND_OF_NAME = {name: kind for kind, names in _CLASSES.items() for name in names.split()}
# A leaf has no arithmetic of its own, so its subclasses are as good as itself.
_LEAVES = (
    (Given, "given"),
    (Price, "unknown"),
    (cp.Variable, "unknown"),
    (cp.Parameter, "parameter"),
    (cp.Constant, "constant"),
)

PRICE_ATTRIBUTES = frozenset({"nonneg"})
VARIABLE_ATTRIBUTES = PRICE_ATTRIBUTES | {"nonpos", "pos", "neg", "bounds", "boolean", "integer"}
# These only restrict the value that a parameter may be given.
PARAMETER_ATTRIBUTES = VARIABLE_ATTRIBUTES.union(
    ("complex", "imag", "symmetric", "diag", "PSD", "NSD", "hermitian", "sparsity")
)


@frozen(eq=False)
class VariableSum:
    """The variables of a long sum, which cvxpy copies into every sum made from it, such as `total - q`."""

    args: list[cp.Variable]
    shape: tuple[int, ...]


class _Kinds(dict[type, str]):
    def __missing__(self, cls: type) -> str:
        kind = next((kind for leaf, kind in _LEAVES if issubclass(cls, leaf)), "")
        if not kind and is_from_cvxpy(cls):
            kind = _KIND_OF_NAME.get(cls.__name__, "")
        self[cls] = kind
        return kind


# The kind of each class, or "" for one that is not known.
KINDS = _Kinds({VariableSum: "addition"})


def kind_of(node: object) -> str:
    return KINDS[type(node)]


def is_from_cvxpy(cls: type) -> bool:
    module = sys.modules.get(cls.__module__)
    return cls.__module__.startswith("cvxpy.") and getattr(module, cls.__name__, None) is cls


def class_name(node: object) -> str:
    """With its module if it is not cvxpy's, since it may share a name with one that is."""
    cls = type(node)
    return cls.__name__ if is_from_cvxpy(cls) else f"{cls.__module__}.{cls.__name__}"


def other_attribute(leaf: Any, known: frozenset[str]) -> str | None:
    """An attribute that the leaf is declared with, and that is not among the known ones."""
    for name, value in leaf.attributes.items():
        if value is not False and value is not None and name not in known:
            return str(name)
    return None


def side_parameters(node: Any) -> list[cp.Expression]:
    """The expressions that an atom keeps beside its arguments, such as huber's width or an exponent."""
    kept = [each for each in getattr(node, "__dict__", {}).values() if isinstance(each, cp.Expression)]
    return [each for each in kept if type(each) is not cp.Constant and not _is_argument(each, node)]


def _is_argument(expression: Any, node: Any) -> bool:
    return any(expression is each for each in node.args)


def require_fixed_sides(node: Any) -> None:
    """Before an atom is evaluated: cvxpy would take its side parameters' `.value`, which no solve sets."""
    for leaf in variables_in(side_parameters(node), cp.Variable | cp.Parameter):
        if not _is_argument(leaf, node) and (kind_of(leaf) != "parameter" or leaf.value is None):
            raise InputError(
                f"{text_of(node)} takes {leaf.name()} where only a fixed number can stand. "
                "Give a number, or a parameter with a value."
            )
