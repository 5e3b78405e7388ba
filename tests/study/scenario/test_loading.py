import pytest

import marketsim as ms
from tests.study.markets import FIRM, FIRST_LINE, write_firm


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("import no_such_module", "ModuleNotFoundError"),
        ("x = (1 2)", "SyntaxError"),
        ("ms.Price('')", "The name of a price"),
        ("raise SystemExit(0)", "SystemExit"),
    ],
)
def test_an_error_names_its_line(tmp_path, statement, cause):
    with pytest.raises(ms.InputError, match=f"firm.py, line {FIRST_LINE}: {cause}"):
        ms.load_scenario(write_firm(tmp_path, statement))()


def test_an_error_in_a_module_beside_it_names_that_line(tmp_path):
    (tmp_path / "fuels.py").write_text("\ndef price():\n    return {}['gas']\n")
    with pytest.raises(ms.InputError, match=r"fuels\.py, line 3: KeyError: 'gas'"):
        ms.load_scenario(write_firm(tmp_path, "import fuels; fuels.price()"))()


def test_two_scenarios_keep_their_own_modules_of_the_same_name(tmp_path):
    scenarios = []
    for word in ("east", "west"):
        (tmp_path / word / "region").mkdir(parents=True)
        (tmp_path / word / "region" / "__init__.py").write_text("from .names import NAME\n")
        (tmp_path / word / "region" / "names.py").write_text(f"NAME = {word!r}\n")
        scenarios.append(ms.load_scenario(write_firm(tmp_path / word, "from region import NAME as name")))
    assert [each().players[0].name for each in scenarios * 2] == ["east", "west"] * 2


def test_a_folder_of_data_does_not_hide_a_library(tmp_path):
    (tmp_path / "pandas").mkdir()
    assert "pandas" not in ms.load_scenario(write_firm(tmp_path, "import pandas")).modules


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_a_windows_editor_runs(tmp_path, encoding):
    path = tmp_path / "mon marché.py"
    path.write_bytes(FIRM.replace('"firm"', '"Électricité"').replace("\n", "\r\n").encode(encoding))
    assert ms.load_scenario(path)().players[0].name == "Électricité"


def test_postponed_annotations_and_dataclasses_work(tmp_path):
    path = tmp_path / "modern.py"
    path.write_text(
        "from __future__ import annotations\nfrom dataclasses import dataclass\n"
        "@dataclass\nclass Plant:\n    size: float\n"
        "def scenario(a: int | None = 1, b: OnlyForTypeCheckers = 2): ...\n"
        "if __name__ == '__main__':\n    raise RuntimeError\n"
    )
    scenario = ms.load_scenario(path)
    assert (scenario.annotation("a"), scenario.annotation("b")) == (int | None, None)


def test_a_plain_game_has_no_parameters(tmp_path):
    path = tmp_path / "plain.py"
    path.write_text(FIRM + "game = scenario()\ndel scenario\n")
    assert ms.load_scenario(path)().players[0].name == "firm"
    with pytest.raises(ms.InputError, match="no parameter 'cost'"):
        ms.load_scenario(path)(cost=1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x = 1", "defines no scenario"),
        ("def scenario(): pass", "gave NoneType. Return an ms.Game"),
        ("def scenario(case): pass", "needs a value for case"),
    ],
)
def test_a_file_that_gives_no_game_is_explained(tmp_path, text, cause):
    (tmp_path / "s.py").write_text(text)
    with pytest.raises(ms.InputError, match=cause):
        ms.load_scenario(tmp_path / "s.py")()
