import csv
import functools
import json
import math
import operator
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import marketsim as ms
from tests.study.markets import assert_same, write_firm

FORMAT_1 = Path(__file__).parents[1] / "format_1"
TRICKY = ["=A1", "007", "NA", "'x", "1-2", "@a", "+1", "1e5", "TRUE", "Mar 1", " a", "1.50", "#N/A"]


def holding(**tables):
    return ms.Result("equilibrium", True, ["a note"], 1e-12, {"cost": 0.1 + 0.2, "bound": math.inf}, tables)


def test_every_kind_of_column_comes_back_exactly(tmp_path):
    table = pd.DataFrame(
        {
            "label": ["", 'say "x,"\r\ny', None],
            "=number": [0.1 + 0.2, np.nan, -np.inf],
            "period": [1, 2, 3],
            "on": [True, False, True],
            "mixed": pd.Series([None, "3", [3, 4.5]], dtype=object),
            "start": pd.date_range("2025-10-26 01:00", periods=3, freq="h", tz="Europe/Berlin"),
        }
    )
    result = holding(things=table, none=table.iloc[:0, :4], **{"../up": table[["=number"]]})
    ms.save(result, tmp_path / "new" / "deep")
    loaded = ms.load(tmp_path / "new" / "deep")
    for name in ("status", "exists", "messages", "residual", "summary"):
        assert getattr(loaded, name) == getattr(result, name)
    for name, saved in result.tables.items():
        assert_frame_equal(loaded.tables[name], saved, check_exact=True)
    assert [each.name for each in (tmp_path / "new").iterdir()] == ["deep"]


def test_labels_stay_text_for_a_spreadsheet_and_for_pandas(tmp_path):
    labels = [*TRICKY, "12", "Zürich"]
    ms.save(holding(owners=pd.DataFrame({"player": labels})), tmp_path)
    with (tmp_path / "owners.csv").open(encoding="utf-8-sig", newline="") as file:
        cells = [row[0] for row in csv.reader(file)][1:]
    assert cells == [f"'{label}" for label in TRICKY] + ["12", "Zürich"]
    assert list(pd.read_csv(tmp_path / "owners.csv")["player"]) == cells
    assert list(ms.load(tmp_path).tables["owners"]["player"]) == labels


@settings(max_examples=40)
@given(st.lists(st.tuples(st.text(max_size=6), st.floats()), min_size=1, max_size=4))
def test_any_label_and_number_comes_back(tmp_path_factory, rows):
    table, folder = pd.DataFrame(rows, columns=["label", "value"]), tmp_path_factory.mktemp("saved")
    ms.save(holding(things=table), folder)
    assert_frame_equal(ms.load(folder).tables["things"], table, check_exact=True)


def test_other_files_and_edited_tables_are_left_alone(tmp_path):
    table = pd.DataFrame({"price": [1.0]})
    (tmp_path / "prices.csv").write_text("mine")
    ms.save(holding(prices=table, old=table, edited=table), tmp_path)
    (tmp_path / "edited.csv").write_text("price\n2\n")
    with pytest.warns(UserWarning, match="edited.csv was changed"):
        assert ms.load(tmp_path).tables["edited"]["price"][0] == 2
    ms.save(holding(prices=3 * table), tmp_path)
    names = ["edited.csv", "marketsim.json", "prices-2.csv", "prices.csv"]
    assert sorted(each.name for each in tmp_path.iterdir()) == names
    assert (tmp_path / "prices.csv").read_text() == "mine"
    assert ms.load(tmp_path).tables["prices"]["price"][0] == 3


@pytest.mark.parametrize("step", range(5))
def test_a_save_stopped_at_any_step_leaves_the_old_or_the_new(tmp_path, monkeypatch, step):
    def version(number):
        return holding(a=pd.DataFrame({"n": [number]}), b=pd.DataFrame({"n": [number]}))

    ms.save(version(1), tmp_path)
    steps, replace = iter(range(100)), Path.replace

    def stopping(path, target):
        if next(steps) == step:
            raise KeyboardInterrupt
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", stopping)
        ms.save(version(2), tmp_path)
    assert [table["n"][0] for table in ms.load(tmp_path).tables.values()] in ([1, 1], [2, 2])
    ms.save(version(3), tmp_path)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["a.csv", "b.csv", "marketsim.json"]


def test_a_sweep_loads_without_its_scenario(tmp_path):
    path = write_firm(tmp_path)
    values = {"capacity": [10, 30, 40], "name": ["007"]}
    sweep = ms.sweep(path, values, fixed={"least": 20}, best="007", out=tmp_path / "out", gap=0)
    path.unlink()
    loaded = ms.load(tmp_path / "out")
    assert_same(loaded, sweep)
    assert str(loaded) == str(sweep)
    assert (loaded.fixed, loaded.options, loaded.units) == (sweep.fixed, sweep.options, {"capacity": "MW"})
    assert_frame_equal(loaded.best.result.tables["players"], sweep.best.result.tables["players"])
    manifest = json.loads((tmp_path / "out" / "marketsim.json").read_text(), parse_constant=pytest.fail)
    assert (manifest["format"], manifest["versions"]["marketsim"]) == (1, ms.__version__)


def test_format_1_always_loads():
    result = ms.load(FORMAT_1 / "result")
    assert (result.status, result.exists) == ("equilibrium", True)
    assert result.tables["players"]["player"][0] == "=A1"
    assert result.tables["prices"]["price"][0] == pytest.approx(55)
    sweep = ms.load(FORMAT_1 / "sweep")
    assert list(sweep.points["status"]) == ["infeasible", "equilibrium", "equilibrium"]
    assert list(sweep.tables["prices"]["price"]) == pytest.approx([70, 60])
    assert (sweep.best.parameters, sweep.best.value) == ({"capacity": 30}, pytest.approx(1350))


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("marketsim.json", '"format": 1', '"format": 2', "has format 2.*Upgrade"),
        ("marketsim.json", "{", "", "damaged"),
        ("marketsim.json", '"status"', '"state"', "damaged"),
        ("prices.csv", "price", "cost", "prices.csv is not as it was saved"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*was changed")
def test_a_damaged_folder_is_explained(tmp_path, file, old, new, cause):
    folder = shutil.copytree(FORMAT_1 / "result", tmp_path / "copy")
    (folder / file).write_text((folder / file).read_text().replace(old, new, 1))
    with pytest.raises(ms.InputError, match=cause):
        ms.load(folder)


def places_in(value, place=()):
    yield place
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places_in(value[key], (*place, key))


@settings(max_examples=80)
@given(
    st.sampled_from(["result", "sweep"]), st.data(), st.sampled_from([None, "", "../x", -1, [], {}, [[1]]])
)
@pytest.mark.filterwarnings("ignore")
def test_any_damage_gives_an_outcome_or_a_clear_error(tmp_path_factory, kind, data, junk):
    folder = shutil.copytree(FORMAT_1 / kind, tmp_path_factory.mktemp("damaged") / kind)
    manifest = json.loads((folder / "marketsim.json").read_text())
    *path, last = data.draw(st.sampled_from(list(places_in(manifest))[1:]))
    functools.reduce(operator.getitem, path, manifest)[last] = junk
    (folder / "marketsim.json").write_text(json.dumps(manifest))
    try:
        outcome = ms.load(folder)
    except ms.InputError as error:
        assert str(folder) in str(error)
    else:
        assert str(outcome)
        assert kind == "result" or len(list(outcome)) == len(outcome.points)


def test_a_folder_with_no_results_is_explained(tmp_path):
    with pytest.raises(ms.InputError, match=r"has no marketsim\.json"):
        ms.load(tmp_path)
