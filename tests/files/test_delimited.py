import random

import pytest

from marketsim.errors import InputError
from marketsim.files.delimited import read_table


@pytest.fixture
def table(tmp_path):
    def read(text, *expected):
        path = tmp_path / "table.csv"
        path.write_text(text, encoding="utf-8")
        return read_table(path, expected)

    return read


@pytest.mark.parametrize("expected", [(), ("peak_load",)])
@pytest.mark.parametrize(
    "text",
    [
        "time,peak_load\n1,0.5\n2,1234.5\n",
        " Time , Peak Load \n\n1 , 0.5\n,\n2, 1234.5,,",
        "time;peak_load\n1;0,5\n2;1234,5\n",
        "time;peak_load\n1;0,5\n2;1.234,5\n",
        "time;peak_load\n1;0,5\n2;1\u202f234,5\n",
        "time\tpeak_load\n1\t0,5\n2\t1234,5\n",
        'time,peak_load\n"1","0.5"\n"2","1,234.5"\n',
        "sep=|\ntime|peak_load\n1|.5\n2|1.2345E3\n",
        "Load in 2020\n\ntime,peak_load\n1,0.5\n2,1234.5\n",
        "Load, by hour\ntime,peak_load\n1,0.5\n2,1234.5\n",
        "Load, by hour;\nSaved 2020-01-01;\n;\ntime;peak_load\n1;0,5\n2;1234,5\n",
        "peak_load\n0,5\n1234,5\n",
        "A title\npeak_load\n0.5\n1234.5\n",
        ",peak_load\n0,0.5\n1,1234.5\n",
    ],
)
def test_variants_give_the_same_numbers(table, text, expected):
    assert table(text, *expected).numbers("peak_load").tolist() == [0.5, 1234.5]


def test_columns_may_be_named_by_numbers(table):
    read = table("Loads\ntime,1,2\n2020-07-06 00:00,3,4\n2020-07-06 01:00,5,6\n")
    assert (read.header, read.lines, read.numbers("2").tolist()) == (["time", "1", "2"], [3, 4], [4, 6])


def test_other_numbers_settle_an_ambiguous_one(table):
    assert table("a;b\n1,234;0,5\n").numbers("a").tolist() == [1.234]
    assert table("a;b\n1.234;0,5\n").numbers("a").tolist() == [1234]
    assert table("a,b\n1.234,5\n").numbers("a").tolist() == [1.234]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a;b\n1;2\n1.234;5\n", "line 3: a is '1.234', which could mean 1.234 or 1234"),
        ('a,b\n"1,234",5\n', "line 2: a is '1,234', which could mean"),
        ("a,b\n\nNaN,5\n1,2\n", "line 3: a is 'NaN'"),
        ("a\nn/a\n1\n2\n", "line 2: a is 'n/a'"),
        ("a,b\noops,5\n1,2\n3,4\n", "line 2: a is 'oops'"),
        ("a,b\n,5\n", "line 2: a is empty"),
        ("a,b\ninf,5\n", "line 2.*finite"),
        ("a,b\n1,2\n1,2,3\n", "line 3: this row has 3 cells"),
        ('a,b\n1,"2\n3,4\n', "line 2: a quote opens"),
        ("a,A\n1,2\n", "two columns"),
        ("x,y\n1,2\n", "line 1: there is no column 'a' among 'x', 'y'"),
        ("1,2\n3,4\n", "line 1: this holds values"),
        ("\n\n", "is empty"),
    ],
)
def test_errors_name_the_file_the_line_and_the_cause(table, text, cause):
    with pytest.raises(InputError, match=f"table.csv.*{cause}"):
        table(text).numbers("a")


def test_damage_gives_numbers_or_an_input_error(table):
    chance, refused = random.Random(0), 0
    for _ in range(300):
        letters = list("Title\na,b\n1,2.5\n3,4\n5,6\n")
        for _ in range(chance.randint(1, 4)):
            letters[chance.randrange(len(letters))] = chance.choice(['"', ",", ";", "\n", "", "e", "\t", "9"])
        try:
            read = table("".join(letters))
            assert len(read.numbers("b")) == len(read.lines)
        except InputError:
            refused += 1
    assert 0 < refused < 300


def test_a_last_column_with_no_name_may_hold_only_a_semicolon(table):
    assert table("from,to,\n1,2,;\n3,4,;\n", "from").rows == [["1", "2"], ["3", "4"]]
    with pytest.raises(InputError, match="line 2: column 3 holds '5', but has no name"):
        table("from,to,\n1,2,5\n", "from")
    with pytest.raises(InputError, match="has 4 cells, but the header on line 1 has 3"):
        table("from,to,\n1,2,5,;\n", "from")
