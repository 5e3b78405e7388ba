"""The fast reader of long tables agrees with the plain one."""

import random

import pytest

from marketsim.errors import InputError
from marketsim.files.delimited import read_table
from marketsim.files.long_tables import read_columns

CELLS = ["1", " 2.5 ", "1,5", '"1,000.5"', "", "Süd", "\xa0", '"a ""b"""', '"two\nlines"', "x" * 40, "1e3"]


def outcome(read, path):
    def numbers(table, at):
        try:
            return list(table.numbers(at, empty=0))
        except InputError as error:
            return str(error)

    try:
        table = read(path, ["a"])
    except InputError as error:
        return str(error)
    return list(table.lines), [(table.text(at), numbers(table, at)) for at in range(len(table.header))]


@pytest.mark.parametrize("delimiter", ",;\t")
def test_random_tables(tmp_path, delimiter):
    chance = random.Random(delimiter)
    for _ in range(100):
        cells = chance.sample(CELLS, 3)
        rows = [
            chance.choices(cells, k=chance.choice([3] * 9 + [0, 2, 4])) for _ in range(chance.randint(0, 5))
        ]
        (tmp_path / "t.csv").write_text("\n".join(map(delimiter.join, ["abc", *rows])), "utf-8")
        assert outcome(read_columns, tmp_path / "t.csv") == outcome(read_table, tmp_path / "t.csv")


@pytest.mark.parametrize("length", [7, 8, 9, 127, 128, 1000])
def test_a_long_cell_far_down_is_not_cut_short(tmp_path, length):
    (tmp_path / "t.csv").write_text("a,b\n" + "x,1\n" * 100 + "é" * length + ",2\n", "utf-8")
    codes, cells = read_columns(tmp_path / "t.csv").distinct(0)
    assert (cells, list(codes)) == (["x", "é" * length], [0] * 100 + [1])
