"""From a game's number to its family, variant, description, exact answer and further question."""

from dataclasses import dataclass, replace
from functools import cache, lru_cache
from random import Random
from typing import NamedTuple

from tests.campaign.exact.description import Description
from tests.campaign.exact.oracle import Oracle
from tests.campaign.exact.polyhedra import Unsettled
from tests.campaign.exact.polynomials import Poly, dot
from tests.campaign.families import FAMILIES
from tests.campaign.variants import BYSTANDERS, VARIANTS, Variant, add_slack_bounds, draw_variant

NAMES = list(FAMILIES)
_MOST_DRAWS = 50


class Label(NamedTuple):
    family: str
    seed: int
    variant: str


def label(number):
    """Families take turns, and each runs one seed through all the variants before its next seed."""
    turn, family = divmod(number, len(NAMES))
    seed, step = divmod(turn, len(VARIANTS))
    return Label(NAMES[family], seed, VARIANTS[(step + family) % len(VARIANTS)])


@dataclass(frozen=True)
class Case:
    """`oracles` are the game's and then any bystander's. `subject` is what the question is about: a point
    for accept and reject, and otherwise an aim, if the question has one."""

    number: int
    label: Label
    variant: Variant
    oracles: tuple
    question: str
    subject: dict | Poly


def draw_case(number):
    family, seed, name = named = label(number)
    random = Random(f"{family} {seed} {name}")
    variant = draw_variant(name, random)
    if family == "no-loss":
        # A constant in a payoff is a loss or a gain, so it is no mere way of writing the game.
        variant = replace(variant, constant=0)
    oracle = _oracle(family, seed, variant.big, variant.slack)
    bystanders = (_bystander(variant.bystander),) if variant.bystander else ()
    question = random.choice(FAMILIES[family].questions)
    return Case(number, named, variant, (oracle, *bystanders), *_subject(question, oracle, random))


def _subject(question, oracle, random):
    """Where the game has no point of the kind that is asked for, the next question is taken."""
    if question == "accept" and (point := oracle.some_equilibrium(random)):
        return "accept", point
    if question in ("accept", "reject"):
        if point := oracle.some_gaining_point(random):
            return "reject", point
        question = "list"
    if question in ("total payoff", "incentive", "no-loss"):
        return question, Poly()
    leaves = oracle.game.leaves
    if question in ("product", "distance"):
        x, y = (Poly.of(random.choice(leaves)) - random.choice([0, 0, 1, 2]) for _ in range(2))
        return question, x * y if question == "product" else x - y * (not oracle.game.clearing)
    symbols = random.sample(leaves, min(len(leaves), random.choice([1, 1, 2, 3])))
    if (prices := oracle.game.symbols("price")) and random.random() < 0.4:
        symbols = prices[:1]
    return question, dot([random.choice([-2, -1, 1, 1, 3]) for _ in symbols], map(Poly.of, symbols))


def _oracle(family, seed, big, slack):
    """The first draw from this seed that the oracle can settle."""
    for attempt in range(_MOST_DRAWS):
        plain = _settled(family, seed, attempt, None, None)
        if oracle := plain and _settled(family, seed, attempt, big, slack):
            return oracle
    raise Unsettled(f"The oracle settles none of {_MOST_DRAWS} draws of {family}, seed {seed}.")


@lru_cache(maxsize=256)
def _settled(family, seed, attempt, big, slack):
    game = Description(big) if big else Description()
    FAMILIES[family].draw(game, Random(f"{family} {seed} draw {attempt}"))
    # A game without an M takes that number as a slack bound.
    if bound := slack or (not game.has_big_m and big):
        add_slack_bounds(game, bound)
    try:
        oracle = Oracle(game)
        FAMILIES[family].needs(oracle)
        return oracle
    except Unsettled:
        return None


@cache
def _bystander(name):
    return Oracle(BYSTANDERS[name]())
