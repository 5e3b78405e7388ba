"""The command, run in this process. What needs a process of its own is in test_cli_process.py."""

import json

import pytest

import marketsim as ms
from marketsim.cli import main
from tests.study.markets import FIRST_LINE, logged, logging_to, write_firm
from tests.support import ROOT

TWO_NODES = ROOT / "scenarios" / "two_node_storage.py"


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        code = main([str(each) for each in arguments])
        return (code, *capfd.readouterr())

    return run


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_text_starts_with_the_verdict_and_nothing_goes_to_a_piped_stderr(run, tmp_path):
    code, out, err = run(write_firm(tmp_path), "--set", "cost=20")
    assert (code, err) == (0, "")
    assert out.startswith("Equilibrium")


def test_json_has_the_fields_of_the_contract_unrounded(run, tmp_path):
    code, out, _ = run(write_firm(tmp_path), "--json", "--set", "cost=0.123456789", "--set", "name=007")
    answer = strict(out)
    fields = ["format", "status", "exists", "messages", "residual", "parameters", "summary", "tables"]
    assert (code, list(answer)) == (0, fields)
    assert (answer["format"], answer["status"], answer["exists"]) == (1, "equilibrium", True)
    assert answer["parameters"] == {"cost": 0.123456789, "capacity": 100, "least": 0, "name": "007"}
    assert answer["tables"]["players"][0]["player"] == "007"
    assert answer["tables"]["prices"][0]["price"] == pytest.approx(50.0617283945, abs=1e-9)


def test_no_checked_point_exits_1_and_missing_numbers_are_null_with_a_message(run, tmp_path):
    path = write_firm(tmp_path, "capacity = 1")
    code, out, err = run(path, "--json", "--set", "least=90", "--set", "capacity=inf", "--plot", "a.png")
    answer = strict(out)
    assert (code, answer["status"], answer["residual"]) == (1, "infeasible", None)
    assert answer["parameters"]["capacity"] is None
    assert answer["messages"][-1].endswith("null in: residual, parameters.capacity.")
    assert "a.png is not drawn" in err


def test_a_checked_point_that_is_no_equilibrium_exits_0(run):
    code, out, _ = run(TWO_NODES, "--json", "--set", "storage_capacity=30", "--set", "expansion_cost=7.4")
    assert (code, strict(out)["status"], strict(out)["exists"]) == (0, "stationary", False)


def test_a_time_limit_exits_1(run):
    code, out, _ = run(TWO_NODES, "--json", "--time-limit", "0")
    assert (code, strict(out)["status"]) == (1, "limit")


def test_what_a_scenario_prints_or_warns_stays_out_of_the_json(run, tmp_path):
    noise = "import os, warnings; print('one'); os.write(1, b'two'); warnings.warn('three')"
    path = write_firm(tmp_path, noise)
    path.write_text(path.read_text() + "print('zero')\n")
    for sweep in ([], ["--sweep", "cost=1,2"]):
        code, out, err = run(path, "--json", *sweep)
        assert (code, strict(out)["format"]) == (0, 1)
        assert all(word in err for word in ("zero", "one", "two", "marketsim: warning: three"))


def test_a_sweep_prints_one_such_object_a_point(run, tmp_path):
    path = write_firm(tmp_path)
    code, out, _ = run(path, "--json", "--sweep", "cost=0:20:10", "--sweep", "least=0,90")
    answer = strict(out)
    assert (code, list(answer)) == (0, ["format", "points"])
    assert [point["status"] for point in answer["points"]] == ["equilibrium", "infeasible"] * 3
    assert answer["points"][4] == strict(run(path, "--json", "--set", "cost=20")[1])


def test_a_sweep_with_an_error_exits_1_and_still_prints(run, tmp_path):
    code, out, _ = run(write_firm(tmp_path, "1 / cost"), "--json", "--sweep", "cost=0,1")
    assert (code, [point["status"] for point in strict(out)["points"]]) == (1, ["error", "equilibrium"])


def test_the_best_parameter_is_printed_saved_and_drawn(run, tmp_path):
    request = [write_firm(tmp_path), "--sweep", "capacity=0:40:20", "--best", "firm", "--out", "saved"]
    code, out, _ = run(*request, "--plot", "new/best.svg")
    assert code == 0
    assert "Best for firm: 1350 at capacity=30." in out
    assert "best for firm" in (tmp_path / "new" / "best.svg").read_text()
    best = strict(run(*request, "--json")[1])["best"]
    assert (best["parameters"], best["point"]["status"]) == ({"capacity": 30}, "equilibrium")


def test_one_result_is_saved_with_its_parameters_and_options(run, tmp_path):
    assert run(write_firm(tmp_path), "--set", "cost=20", "--concept", "relaxed", "--out", "saved")[0] == 0
    manifest = strict((tmp_path / "saved" / "marketsim.json").read_text())
    assert (manifest["parameters"]["cost"], manifest["options"]["concept"]) == (20, "relaxed")
    assert ms.load("saved").tables["prices"]["price"][0] == pytest.approx(60)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--set cots=1", "no parameter 'cots'. Did you mean 'cost'?"),
        ("--set cost", "Write --set NAME=VALUE"),
        ("--set cost=cheap", "cost is 'cheap'. Give a number."),
        ("--set cost=nan", "cost is 'nan'"),
        ("--set cost=1 --set cost=2", "cost twice"),
        ("--set cost=1 capacity=2", "--set before each"),
        ("--set cost=1 --sweep cost=1,2", "both set and swept"),
        ("--sweep cost=0:1e9:1", "the limit is 1,000,000"),
        ("--sweep cost=1:1e6:1 --sweep least=1:1e6:1", "the limit is 1,000,000"),
        ("--sweep cost=1,2 --jobs 0", "`jobs` is 0"),
        ("--sweep cost=1,2 --gap -1", "`gap` is -1.0"),
        ("--jobs 2", "--jobs applies to a sweep"),
        ("--concept nasch", "Did you mean 'nash'?"),
        ("--time-limit nan", "time_limit"),
        ("--gap wide", "--gap"),
        ("--jsno", "Did you mean '--json'?"),
        ("--out firm.py/saved", "firm.py is not a folder"),
        ("--out firm.py --sweep cost=1,2", "firm.py is not a folder"),
        ("--out " + "x" * 300, "Cannot write to"),
        ("--plot figure.bmp", ".png, .svg or .pdf"),
        ("--plot firm.py/figure.png", "firm.py is not a folder"),
        ("--plot a.png --show price", "Did you mean 'prices'?"),
        ("--show prices", "Add --plot"),
    ],
)
def test_bad_input_exits_2_before_anything_is_solved(run, tmp_path, arguments, cause):
    write_firm(tmp_path, logging_to(tmp_path / "log"))
    code, out, err = run("firm.py", "--json", *arguments.split())
    assert (code, out, logged(tmp_path / "log")) == (2, "", [])
    assert cause in err
    assert [each.name for each in tmp_path.iterdir()] == ["firm.py"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [([], "FILE"), (["absent.py"], "does not exist"), (["."], "not a file"), (["grid.m"], "--set case=")],
)
def test_a_missing_scenario_exits_2(run, arguments, cause):
    code, _, err = run(*arguments)
    assert code == 2
    assert cause in err


def test_an_error_in_the_scenario_names_its_line_and_cannot_steer_the_terminal(run, tmp_path):
    write_firm(tmp_path, r"raise ValueError('\x1b[2J')")
    assert run("firm.py") == (2, "", f"marketsim: error: firm.py, line {FIRST_LINE}: ValueError: \\x1b[2J\n")


def test_an_error_in_a_player_s_own_class_names_its_line(run, tmp_path):
    (tmp_path / "own.py").write_text(
        "import marketsim as ms\nclass Firm(ms.Player):\n    def problem(self):\n        return self.size\n"
        "game = ms.Game([Firm('firm')])\n"
    )
    code, _, err = run("own.py")
    assert code == 2
    assert "own.py, line 4: AttributeError" in err


@pytest.mark.parametrize("slip", [["--best", "frim"], ["--plot", "a.png", "--show", "players.payof"]])
def test_a_name_that_is_known_only_after_solving_exits_2_but_the_results_are_printed(run, tmp_path, slip):
    code, out, err = run(write_firm(tmp_path), "--sweep", "cost=1,2", *slip)
    assert code == 2
    assert out.startswith("2 points")
    assert "Did you mean" in err
