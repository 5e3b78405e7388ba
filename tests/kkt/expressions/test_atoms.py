"""Every class that cvxpy has is read with the right value, or refused by name."""

import importlib
import inspect
import pkgutil

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from cvxpy.atoms.affine import wraps
from cvxpy.atoms.affine.affine_atom import AffAtom
from pytest import approx

import marketsim as ms
from marketsim.game.trees import UnsupportedTerm
from marketsim.kkt.expressions.atoms import KINDS
from marketsim.kkt.expressions.columns import Columns
from marketsim.kkt.expressions.piecewise import PlayerWalker
from marketsim.kkt.expressions.rows import Rows, room_of
from tests.equilibrium.games import firm

pytestmark = pytest.mark.filterwarnings("ignore")

rng = np.random.default_rng(0)
s, v, X = cp.Variable(name="s"), cp.Variable(3, name="v"), cp.Variable((3, 3), name="X")
flag = cp.Variable(3, boolean=True, name="flag")
a, A = np.array([0.5, 0.2, 0.3]), rng.uniform(1, 2, (3, 3))
VALUES = {s: 1.3, v: np.array([0.7, -1.1, 2.0]), X: rng.normal(size=(3, 3)), flag: np.array([1.0, 0, 1])}
# Each class is tried on all of these that it accepts.
ARGUMENTS = [
    *[
        (v,),
        (X,),
        (flag,),
        (flag, flag),
        (v, 2),
        (v, 3),
        (v, a),
        (a, v),
        (A, X),
        (X, A),
        (X, 1),
        (v, v),
        (X, X),
    ],
    *[(v, A @ A.T), (v, X), (s, v), (v, v, v), (v, v, v, 0.5), (v, a, a), (v, v, v, 2, 2), (X, X, X, 2, 2)],
    *[(v, s, a), (v, [1, 2])],
]
EXAMPLES = {
    "AddExpression": lambda: v + s,
    "Promote": lambda: cp.promote(s, (3,)),
    "broadcast_to": lambda: cp.broadcast_to(v, (2, 3)),
    "reshape": lambda: cp.reshape(X, (9,), order="F"),
    "index": lambda: X[1:, 0],
    "special_index": lambda: v[[2, 0]],
    "transpose": lambda: X.T,
    "Concatenate": lambda: cp.concatenate([X, A], axis=1),
    "MulExpression": lambda: A @ X,
    "DivExpression": lambda: v / a,
    "QuadForm": lambda: cp.quad_form(v, A @ A.T),
    "quad_over_lin": lambda: cp.quad_over_lin(X, 3),
    "perspective": lambda: cp.perspective(cp.sum_squares(v), cp.Variable(nonneg=True)),
}


def classes_of_cvxpy():
    for package in (cp.atoms, cp.constraints, cp.transforms):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            for cls in vars(importlib.import_module(module.name)).values():
                is_concrete = inspect.isclass(cls) and not inspect.isabstract(cls)
                if (
                    is_concrete
                    and cls.__module__ == module.name
                    and issubclass(cls, cp.Expression | cp.Constraint)
                ):
                    yield cls


def examples_of(cls):
    if cls.__name__ in EXAMPLES:
        return [EXAMPLES[cls.__name__]()]
    found = []
    for arguments in ARGUMENTS:
        try:
            node = cls(
                *(
                    map(cp.Expression.cast_to_const, arguments)
                    if "constraints" in cls.__module__
                    else arguments
                )
            )
            if not KINDS[cls]:
                assert node.variables()
            else:
                np.asarray(node.expr.value if isinstance(node, cp.Constraint) else node.value, dtype=float)
        except Exception:
            continue
        found.append(node)
    return found


def read(node):
    columns = Columns()
    for variable in VALUES:
        columns.add_variable(variable, 0, "player")
    walker = PlayerWalker(columns, Rows(), None)
    form = room_of(node, walker)[0] if isinstance(node, cp.Constraint) else walker.form(node)
    given = np.concatenate([np.ravel(value) for value in VALUES.values()])
    return form.at(columns.filled(np.pad(given, (0, columns.size - len(given)))))


@pytest.fixture(autouse=True)
def values():
    for variable, value in VALUES.items():
        variable.value = value


@pytest.mark.parametrize("cls", list(dict.fromkeys(classes_of_cvxpy())), ids=lambda cls: cls.__name__)
def test_a_class_is_read_rightly_or_refused_by_name(cls):
    if not KINDS[cls]:
        # Some need arguments of their own kind, and a refusal looks at nothing but the class.
        bare = cls.__new__(cls)
        bare.args = [v]
        for node in [bare] if cls.__name__ in EXAMPLES else [bare, *examples_of(cls)]:
            with pytest.raises(UnsupportedTerm, match=cls.__name__):
                read(node)
        return
    right = 0
    for node in examples_of(cls):
        is_constraint = isinstance(node, cp.Constraint)
        expected = node.expr.value * (1 if cls is cp.NonNeg else -1) if is_constraint else node.value
        try:
            found = read(node)
        except UnsupportedTerm as error:
            assert error.term is node
            continue
        assert found == approx(np.ravel(expected))
        right += 1
    assert right or KINDS[cls] == "pnorm"


@pytest.mark.parametrize(
    "build",
    [
        lambda: cp.kron(sp.eye_array(2, format="csr"), X[:2] + 1),
        lambda: cp.kron(X[:, :2] - 1, A[:2]),
        lambda: cp.kron(cp.Parameter((2, 3), value=A[:2]), X[:1]),
        lambda: cp.kron(A[:1], cp.square(X)),
        lambda: cp.convolve([1, 0, -2, 5], v + 1),
        lambda: cp.convolve(a, s),
        lambda: cp.trace(X + A),
        lambda: cp.cumsum(X + A, axis=None),
        lambda: cp.cumsum(cp.square(X), axis=-1),
        lambda: cp.cummax(X + A, axis=0),
        lambda: cp.cummax(v[:1]),
        lambda: cp.einsum("ij,j->i", A, v),
        lambda: cp.partial_trace(cp.kron(A, X), (3, 3), 1),
        lambda: cp.vec_to_upper_tri(v),
        lambda: cp.stack([v, a], axis=1),
        lambda: cp.var(v),
        lambda: cp.cumprod(cp.Constant(a)) @ v + cp.log(cp.Parameter(value=2.0)),
        lambda: cp.huber(v, cp.Parameter(nonneg=True, value=0.9)),
        lambda: cp.power(v, cp.Parameter(value=2.0)),
        lambda: cp.CallbackParam(lambda: a, (3,)) @ v,
        lambda: cp.Parameter((3, 3), symmetric=True, value=A + A.T) @ v,
    ],
)
def test_values(build):
    node = build()
    assert read(node) == approx(np.ravel(node.value))


def solved(payoff, constraints=(), clearing=()):
    return ms.solve(ms.Game([firm("A", payoff, list(constraints))], clearing))


class Doubled(cp.abs):
    def numeric(self, values):
        return 2 * np.abs(values[0])


class Cubed(AffAtom):
    def numeric(self, values):
        return values[0] ** 3

    def shape_from_args(self):
        return self.args[0].shape


@pytest.mark.parametrize(
    ("constraint", "words"),
    [
        (cp.cumprod(v)[1] >= 2, "cumprod cannot be read"),
        (Doubled(s) <= 1, "test_atoms.Doubled"),
        (Cubed(s) <= 1, "test_atoms.Cubed"),
        (type("abs", (Doubled,), {"__module__": "mine"})(s) <= 1, "mine.abs"),
        (type("Sum", (Cubed,), {"__module__": cp.atoms.affine.sum.__name__})(s) <= 1, "Sum"),
        (type("Inequality", (cp.Zero,), {"__module__": "mine"})(s), "kind mine.Inequality"),
        (cp.transforms.indicator([s >= 0]) <= 1, "indicator"),
    ],
)
def test_a_base_class_or_a_name_is_not_trusted(constraint, words):
    with pytest.raises(ms.InputError, match=words):
        solved(-(s**2) - cp.sum_squares(v), [constraint])


def test_subclasses_of_leaves_and_any_atom_of_constants_are_read():
    x = type("Constant", (cp.Variable,), {})()
    target = type("Price", (cp.Parameter,), {})(value=2.0) + type("Two", (cp.Constant,), {})(2.0)
    assert solved(-((x - Cubed(target) - Doubled(-1.0)) ** 2)).value(x) == approx(66)


@pytest.mark.parametrize("make", [cp.Variable, lambda: cp.Parameter(value=1.0), lambda: ms.Price("p")])
def test_an_attribute_that_is_not_known_is_refused_if_it_is_set(make):
    leaf, x = make(), cp.Variable()
    clearing = [ms.Clearing(leaf, leaf, 1)] if isinstance(leaf, ms.Price) else []
    leaf.attributes["semicontinuous"] = False
    assert solved(-((x - leaf) ** 2) - (x - 1) ** 2, [], clearing).value(x) == approx(1)
    leaf.attributes["semicontinuous"] = (2, 5)
    with pytest.raises(ms.InputError, match="declared semicontinuous"):
        solved(-((x - leaf) ** 2), [], clearing)


@pytest.mark.parametrize("stale", [None, 2.0])
@pytest.mark.parametrize(
    "build",
    [
        lambda p: cp.huber(s, p),
        lambda p: cp.huber(s, 2 * p),
        lambda p: cp.huber(3.0, p) * s,
        lambda p: cp.power(s, p),
        lambda p: cp.power(3.0, p) * s,
        lambda p: cp.power(cp.norm(v), p),
    ],
)
def test_a_side_parameter_must_be_a_number(build, stale):
    price = ms.Price("energy", nonneg=True)
    price.value = stale
    clearing = [ms.Clearing(price, price, 1)]
    with pytest.raises(ms.InputError, match="energy where only a fixed number"):
        solved(-build(price), [], clearing)
    with pytest.raises(ms.InputError, match="energy where only a fixed number"):
        solved(-(s**2) - cp.sum_squares(v), [], clearing).value(build(price))
    with pytest.raises(ms.InputError, match="width is a parameter without a value"):
        solved(-build(cp.Parameter(name="width", nonneg=True)))


def test_an_atom_that_cannot_be_read_still_has_a_value():
    mine = Cubed(s + 1)
    mine.operand = mine.args[0]
    assert solved(-((s - 2) ** 2)).value(mine + cp.exp(s)) == approx(27 + np.exp(2))


def test_a_wrap_is_not_taken_at_its_word():
    with pytest.raises(ms.InputError, match="bends the wrong way"):
        solved(-cp.abs(wraps.nonneg_wrap(cp.pos(s) - 1)))


@pytest.mark.parametrize("attribute", ["boolean", "integer"])
@pytest.mark.parametrize(
    ("shape", "indices"),
    [
        *[
            (3, []),
            (3, ()),
            (3, None),
            (3, [(0, 2)]),
            (3, ([1],)),
            (3, [np.array([2])]),
            ((), []),
            ((), [(0,)]),
        ],
        *[((2, 3), []), ((2, 3), [(0, 1), (2, 0)]), ((2, 3), ([1], [0, 2])), (3, np.nonzero(np.zeros(3)))],
    ],
)
def test_indices_of_integers_mean_what_they_do_in_cvxpy(attribute, shape, indices):
    x = cp.Variable(shape, **{attribute: indices})
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [x <= 0.6, x >= -3])
    result = ms.solve(ms.Game([ms.Agent("A", problem)]))
    problem.solve(solver="HIGHS")
    assert result.value(x) == approx(x.value)


@pytest.mark.parametrize(
    ("shape", "indices"), [(3, [0, 2]), (3, [(3,)]), (3, [[True, False, True]]), ((2, 2), [(0, 1)]), (3, 1)]
)
def test_indices_that_fit_no_entries_are_refused(shape, indices):
    with pytest.raises(ms.InputError, match="one sequence of indices for each axis"):
        solved(cp.sum(cp.Variable(shape, boolean=indices)))
