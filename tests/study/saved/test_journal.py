import runpy

import pytest

import marketsim as ms
from tests.study.markets import assert_same, logged, logging_to, write_firm

COSTS = {"cost": [1, 2, 3, 4]}


def test_only_what_is_missing_is_solved_again(tmp_path):
    log, stop, out = tmp_path / "log", tmp_path / "stop", tmp_path / "out"
    stopping = f"if cost == 3 and __import__('os').path.exists({str(stop)!r}): raise KeyboardInterrupt"
    path = write_firm(tmp_path, f"{stopping}\n    {logging_to(log)}")
    stop.touch()
    with pytest.raises(KeyboardInterrupt):
        ms.sweep(path, COSTS, out=out)
    with pytest.warns(UserWarning, match="stopped after 2 points"):
        assert list(ms.load(out).points["cost"]) == [1, 2]
    stop.unlink()
    # As a kill in the middle of a write leaves it.
    (out / "points.jsonl").write_bytes((out / "points.jsonl").read_bytes()[:-30])

    resumed = ms.sweep(path, COSTS, out=out, concept="nash")
    assert logged(log) == [1, 2, 2, 3, 4]
    ms.sweep(path, {"cost": [0, 1, 2, 3, 4]}, out=out)
    assert logged(log) == [1, 2, 2, 3, 4, 0]
    assert_same(resumed, ms.sweep(path, COSTS))


def test_the_folder_of_results_is_not_taken_for_a_parameter_s_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = write_firm(tmp_path, logging_to(tmp_path / "log"))
    for _ in range(2):
        ms.sweep(path, {"cost": [1]}, fixed={"name": "gas"}, out="gas")
    assert logged(tmp_path / "log") == [1]


def test_a_point_that_raised_is_tried_again(tmp_path):
    path = write_firm(tmp_path, f"open({str(tmp_path / 'late')!r}).close()")
    assert ms.sweep(path, {"cost": [1]}, out=tmp_path / "out")[0].status == "error"
    (tmp_path / "late").touch()
    assert ms.sweep(path, {"cost": [1]}, out=tmp_path / "out")[0].status == "equilibrium"


@pytest.mark.parametrize(
    ("file", "settings", "cause"),
    [
        ("firm.py", {}, "the scenario changed"),
        ("fuels.py", {}, "the scenario changed"),
        ("data.csv", {}, "the file .*data.csv changed"),
        (None, {"gap": 0.1}, "option gap changed"),
        (None, {"fixed": {"capacity": 5}}, "parameter capacity"),
        (None, {"values": {"least": [1]}}, "the choice of swept parameters"),
    ],
)
def test_results_of_a_changed_study_are_never_mixed(tmp_path, file, settings, cause):
    (tmp_path / "fuels.py").write_text("")
    (tmp_path / "data.csv").write_text("")
    path, out = write_firm(tmp_path, "import fuels"), tmp_path / "out"
    request = {"values": {"cost": [1]}, "fixed": {"name": str(tmp_path / "data.csv")}, "out": out}
    first = ms.sweep(path, **request)
    if file:
        with (tmp_path / file).open("a") as changed:
            changed.write("x = 1\n")
    with pytest.raises(ms.InputError, match=cause):
        ms.sweep(path, **request | settings)
    assert_same(ms.load(out), first)


def test_a_notebook_s_function_is_known_by_its_code_and_by_what_it_refers_to(tmp_path):
    firm = runpy.run_path(str(write_firm(tmp_path, logging_to(tmp_path / "log"))))["scenario"]

    def run(cell):
        notebook = {"firm": firm}
        exec(cell, notebook)
        ms.sweep(notebook["market"], {"cost": [1]}, out=tmp_path / "out")

    cell = "tax = {'coal': [2]}\ndef market(cost): return firm(cost + tax['coal'][0])"
    run(cell)
    run("\n\n" + cell)
    assert logged(tmp_path / "log") == [3]
    for changed in (cell.replace("2", "3"), cell.replace("+", "-")):
        with pytest.raises(ms.InputError, match="the scenario changed"):
            run(changed)


def test_a_sweep_and_a_single_result_never_replace_each_other(tmp_path):
    sweep = ms.sweep(write_firm(tmp_path), {"cost": [1]}, out=tmp_path / "many")
    with pytest.raises(ms.InputError, match="holds a sweep"):
        ms.save(sweep[0], tmp_path / "many")
    ms.save(sweep[0], tmp_path / "one")
    with pytest.raises(ms.InputError, match="holds other saved results"):
        ms.sweep(tmp_path / "firm.py", {"cost": [1]}, out=tmp_path / "one")
