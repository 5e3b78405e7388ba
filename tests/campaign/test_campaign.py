"""A slice of the campaign, and the campaign's own judge and record."""

import json
import warnings
from fractions import Fraction
from math import inf, nan

import pytest
from attrs import evolve

import marketsim as ms
from tests.campaign import running
from tests.campaign.__main__ import main, select
from tests.campaign.cases import NAMES, label
from tests.campaign.exact.description import Description
from tests.campaign.exact.oracle import Oracle
from tests.campaign.judging import (
    Answer,
    judge_check,
    judge_choice,
    judge_list,
    judge_range,
    judge_solve,
    worst,
)
from tests.campaign.playing import play
from tests.campaign.summary import has_passed, is_failure, reason_line
from tests.campaign.variants import VARIANTS

ROUND = len(NAMES) * len(VARIANTS)


@pytest.mark.parametrize("family", NAMES)
def test_a_slice_has_no_wrong_verdict(family):
    """Each variant twice, every time on another game. One of them may stay undecided."""
    variants = enumerate(VARIANTS * 2)
    records = [play(*select(1, seed * ROUND, [family], [variant])) for seed, variant in variants]
    assert not [reason_line(record) for record in records if is_failure(record)]
    undecided = [reason_line(record) for record in records if record["outcome"] == "undecided"]
    assert len(undecided) <= 1, undecided


def test_any_round_of_numbers_covers_every_family_in_every_variant():
    labels = [label(number) for number in range(1000, 1000 + ROUND)]
    assert len({(each.family, each.variant) for each in labels}) == ROUND


@pytest.fixture(scope="module")
def coordination():
    """The equilibria are x = y = 0 and x = y = 1; the other two patterns are only stationary."""
    game = Description()
    first, second = game.player(), game.player()
    x, y = game.integer(first), game.integer(second)
    first.payoff, second.payoff = x * (2 * y - 1), y * (2 * x - 1)
    return (Oracle(game),), x + y


def at(x, y, status="equilibrium", exists=True, **choice):
    return Answer(status, exists, ({"n0": Fraction(x), "n1": Fraction(y)},), **choice)


@pytest.mark.parametrize(
    ("answer", "outcome"),
    [
        (at(1, 1), "right"),
        (at(1, 0), "wrong"),
        (at(1, 0.999), "wrong"),
        (at(1, 0, "stationary", False), "wrong"),
        (at(1, 1, "stationary", None), "wrong"),
        (at(2, 2, "unchecked", None), "wrong"),
        (Answer("infeasible", False), "wrong"),
        (Answer("infeasible", None), "wrong"),
        (at(1, 0, "stationary", None), "undecided"),
        (at(1, 1, "unchecked", None), "undecided"),
        (Answer("limit", None), "undecided"),
    ],
)
def test_the_judge_of_a_solve(coordination, answer, outcome):
    assert worst(judge_solve(coordination[0], answer))[0] == outcome


@pytest.mark.parametrize(
    ("answers", "is_complete", "outcome"),
    [
        ([at(0, 0), at(1, 1)], True, "right"),
        ([at(0, 0)], True, "wrong"),
        ([at(0, 0), at(1, 1), at(1, 1)], True, "wrong"),
        ([at(0, 1)], False, "wrong"),
        ([at(0, 0)], False, "undecided"),
    ],
)
def test_the_judge_of_a_list(coordination, answers, is_complete, outcome):
    assert worst(judge_list(coordination[0], answers, is_complete))[0] == outcome


@pytest.mark.parametrize(
    ("found", "outcome"),
    [
        ((0, 2, True), "right"),
        ((0, 0, True), "wrong"),
        ((0, inf, True), "wrong"),
        ((nan, nan, True), "wrong"),
        ((0, 3, False), "wrong"),
        ((0, nan, False), "undecided"),
    ],
)
def test_the_judge_of_a_range(coordination, found, outcome):
    assert worst(judge_range(*coordination, found))[0] == outcome


@pytest.mark.parametrize(
    ("answer", "outcome"),
    [
        (at(1, 1, objective=2, proved=True), "right"),
        (at(0, 0, objective=0, proved=True), "wrong"),
        (at(0, 0, objective=2, proved=True), "wrong"),
        (at(0, 0, objective=0, proved=False), "undecided"),
    ],
)
def test_the_judge_of_a_choice(coordination, answer, outcome):
    assert worst(judge_choice(*coordination, True, answer))[0] == outcome


def test_the_judge_of_a_check():
    outcomes = [
        [worst(judge_check({}, truth, status))[0] for status in ("equilibrium", "rejected", "unchecked")]
        for truth in (True, False)
    ]
    assert outcomes == [["right", "wrong", "undecided"], ["wrong", "right", "undecided"]]


def _contradict(result):
    return evolve(result, exists=not result.exists)


def _audit_in_a_message(result):
    return evolve(result, messages=["The audit found a fault."])


def _audit_in_a_warning(result):
    warnings.warn("The audit found a fault.", RuntimeWarning, stacklevel=1)
    return result


@pytest.mark.parametrize(
    ("fault", "ending"),
    [
        (_contradict, "1 wrong in 1 games, 0.00% undecided, and the audit stepped in 0"),
        (lambda _: 1 / 0, "1 wrong in 1 games"),
        (lambda _: ms.Result("limit"), "0 wrong in 1 games, 100.00% undecided"),
        (_audit_in_a_message, "0 wrong in 1 games, 0.00% undecided, and the audit stepped in 1"),
        (_audit_in_a_warning, "0 wrong in 1 games, 0.00% undecided, and the audit stepped in 1"),
    ],
)
def test_a_planted_fault_fails_the_campaign(monkeypatch, capsys, fault, ending):
    solve = ms.solve
    monkeypatch.setattr(ms, "solve", lambda *game, **options: fault(solve(*game, **options)))
    assert main(["--games", "1"]) == 1
    assert f"Failed: {ending}" in capsys.readouterr().out


def test_one_in_a_hundred_may_be_undecided():
    right, undecided = ({"outcome": outcome, "audit": ""} for outcome in ("right", "undecided"))
    assert has_passed([undecided] + [right] * 99)
    assert not has_passed([undecided] + [right] * 98)


def test_a_resumed_run_plays_only_what_is_left(tmp_path, monkeypatch):
    record, numbers, played = tmp_path / "record.jsonl", select(4, variants=["plain"]), []
    first = list(running.run(numbers[:2], jobs=2, record=record))
    with record.open("a") as file:
        file.write('{"number": 9')
    monkeypatch.setattr(running, "play", lambda number: played.append(number) or play(number))
    second = list(running.run(numbers, record=record))
    assert played == numbers[2:]
    assert all(each in second for each in first)
    assert sorted(json.loads(line)["number"] for line in record.read_text().splitlines()) == numbers
    assert [each | {"seconds": 0} for each in second] == [play(each) | {"seconds": 0} for each in numbers]


@pytest.mark.parametrize(
    "text", ["notes\n", "notes", '{"number": 0, "family": "other", "seed": 0, "variant": "plain"}\n']
)
def test_a_file_that_is_no_record_is_refused_and_kept(tmp_path, text):
    (record := tmp_path / "record.jsonl").write_text(text)
    with pytest.raises(running.RecordError, match="Give a new file"):
        list(running.run([0], record=record))
    assert record.read_text() == text


def test_one_game_is_shown_in_full(capsys):
    assert main(["--show", "0"]) == 0
    shown = capsys.readouterr().out
    assert all(
        part in shown for part in ("player0: m", "The oracle", "  equilibrium: ", "The product", "right")
    )
