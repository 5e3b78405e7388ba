"""What each atom means, and a player's problem with its atoms written out as a quadratic programme."""

from itertools import combinations, product

from tests.campaign.exact.polynomials import Poly, dot

SQUARES = ("square", "sum_squares")
CONCAVE = ("minimum", "min")

# A convex atom is the greatest of these pieces, and a concave one the least.
_PIECES = {
    "abs": lambda entries, _: [entries[0], -entries[0]],
    "pos": lambda entries, _: [entries[0], Poly()],
    "neg": lambda entries, _: [-entries[0], Poly()],
    **dict.fromkeys(("maximum", "max", *CONCAVE), lambda entries, _: entries),
    "norm_inf": lambda entries, _: [sign * entry for entry in entries for sign in (1, -1)],
    "norm1": lambda entries, _: [dot(signs, entries) for signs in product((1, -1), repeat=len(entries))],
    "sum_largest": lambda entries, count: [sum(some) for some in combinations(entries, count)],
}


def _arguments(game, atom):
    return [argument.replace(game.view_entries) for argument in atom.arguments]


def _pieces(game, atom):
    return _PIECES[atom.operation](_arguments(game, atom), atom.parameter)


def _atoms_in(game, poly):
    return [game.array(symbol) for symbol in sorted(poly.symbols) if game.array(symbol).kind == "atom"]


def rooms(game, constraint):
    """The constraint as affine functions that are at least 0, or are 0 if it is an equality."""
    found = []
    for room in constraint.rooms:
        atoms = _atoms_in(game, room)
        for pieces in product(*(_pieces(game, atom) for atom in atoms)):
            meanings = {atom.name: piece for atom, piece in zip(atoms, pieces, strict=True)}
            found.append(room.replace(game.view_entries | meanings))
    return found


def epigraph(game, payoff):
    """The payoff as a quadratic, the further variables that this takes, and the rooms that bind those."""
    meanings, variables, rows = dict(game.view_entries), [], []
    for atom in _atoms_in(game, payoff):
        level = Poly.of(atom.name)
        if atom.operation in SQUARES:
            meanings[atom.name] = sum(entry * entry for entry in _arguments(game, atom))
        elif atom.operation == "huber":
            # huber(e, M) is the least of w² + 2M|e - w|.
            core = Poly.of(f"{atom.name} core")
            excess = _arguments(game, atom)[0] - core
            meanings[atom.name] = core * core + 2 * atom.parameter * level
            variables += [atom.name, *core.symbols]
            rows += [level - excess, level + excess]
        else:
            sign = -1 if atom.operation in CONCAVE else 1
            variables.append(atom.name)
            rows += [sign * (level - piece) for piece in _pieces(game, atom)]
    return payoff.replace(meanings), variables, rows


def completed(game, leaves):
    """The point with the values of `given` and of the epigraphs' variables added."""
    point = dict(leaves)
    for array in game.arrays.values():
        if array.kind == "given":
            point[array.name] = point[array.arguments[0]]
        elif array.operation == "huber":
            entry = _arguments(game, array)[0](point)
            point[f"{array.name} core"] = core = max(-array.parameter, min(array.parameter, entry))
            point[array.name] = abs(entry - core)
        elif array.operation in _PIECES:
            extreme = min if array.operation in CONCAVE else max
            point[array.name] = extreme(piece(point) for piece in _pieces(game, array))
    return point
