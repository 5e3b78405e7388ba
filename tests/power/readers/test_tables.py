"""Plants, lines and stores from CSV files and DataFrames, as people write them."""

import io
import math
import random
import warnings

import attrs
import pandas as pd
import pytest

import marketsim as ms
from marketsim.power import Demand, Line, Market, Storage, Unit, read_lines, read_plants, read_stores
from marketsim.power.readers.tables.vocabulary import LINES, PLANTS, STORES
from tests.power.readers.damage import survives_damage
from tests.power.tables import close, equilibrium, prices

# What is read must be read without a word.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TABLE = """name,owner,node,capacity,cost,availability,must_run
hydro,Acme,1,1200,,0.5,
coal,Acme,2,300,22.5,,true
gas,,2,400,50,,false
"""
RIGHT = {
    "Acme": [("hydro", "1", 1200, 0, 0.5, False), ("coal", "2", 300, 22.5, 1, True)],
    "gas": [("gas", "2", 400, 50, 1, False)],
}
IN_GW = (",1200,", ",1.2,", ",300,", ",0.3,", ",400,", ",0.4,")


def facts(producers):
    fields = ("name", "node", "capacity", "cost", "availability", "must_run")
    return {x.name: [tuple(getattr(unit, field) for field in fields) for unit in x.units] for x in producers}


@pytest.fixture
def read(tmp_path):
    def read(*changes, text=TABLE, reader=read_plants, **options):
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new) if old else text + new
        (tmp_path / "plants.csv").write_text(text, "utf-8")
        return reader(tmp_path / "plants.csv", **options)

    return read


@pytest.mark.parametrize(
    "changes",
    [
        (),
        ("name,owner,node,capacity,cost", "Plant, Company ,BUS,Capacity (MW),Marginal Cost [€/MWh]"),
        ("capacity", "p_nom", "cost", "cost_eur_per_mwh", "availability", "p_max_pu", "must_run", "MustRun"),
        ("capacity", "PMax MW", "cost", "Cost $/MWh", "node", "Zone"),
        ("capacity", "Capacity (GW)", *IN_GW),
        ("capacity", "Capacity in GW", *IN_GW),
        ("capacity", "capacityGW", *IN_GW),
        ("capacity", "Capacity / kW", "00,", "00000,"),
        ("must_run\n", "must_run\n-,,,[GW],€/MWh,,yes/no\n", *IN_GW),
        (",1200,", ",1.2 GW,", ",300,", ",300MW,", ",50,", ",€50.00,"),
        ("cost", "Cost (ct/kWh)", "22.5", "2.25", ",50,", ",5,"),
        ("0.5", "50%"),
        ("availability", "Availability %", "0.5", "50"),
        ("true", "Yes", "false", "no"),
        ("true", "x", "false", "-", ",,0.5", ",NaN,0.5"),
        ("22.5", "２２．５", "true", "Ｙｅｓ."),
        (",", ";", ".", ",", "1200", "1.200"),
        ("1200", '"1,200"'),
        (",2,", ",2.0,"),
        ("name,", "Our fleet\nOwner,all\n\nname,"),
        ("", "Total,,,1900,,,\n"),
        ("gas,,", "Acme total,,,1500\ngas,,"),
        ("gas,,", TABLE.partition("\n")[0] + "\ngas,,"),
        ("must_run", "must_run,Status,Notes", "", "oil,,2,9,9,,,Retired,since May\n"),
        ("name", ",name", "hydro", "0,hydro", "coal", "1,coal", "gas", "2,gas"),
    ],
)
def test_ways_to_write_one_table(read, changes):
    assert facts(read(*changes)) == RIGHT


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.astype({"node": float}),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.astype(str),
        lambda frame: frame.set_index(["owner", "name"]),
        lambda frame: frame.set_index("name").rename_axis(None),
        lambda frame: frame.assign(capacity=[1.2, 0.3, 0.4]).set_axis(
            pd.MultiIndex.from_tuples([(x, "GW" if x == "capacity" else "") for x in frame]), axis=1
        ),
        lambda _: pd.read_csv(io.StringIO("Our fleet,,,,,,\n" + TABLE)),
    ],
)
def test_ways_to_hold_it_in_pandas(change):
    assert facts(read_plants(change(pd.read_csv(io.StringIO(TABLE))))) == RIGHT


def test_other_headers_are_mapped_and_keep_their_units(read):
    columns = {"kW netto": "capacity", "Kosten": "cost", "Baujahr": None}
    changes = (
        "capacity",
        "kW netto",
        "00,",
        "00000,",
        "cost",
        "Kosten (€/MWh)",
        "must_run",
        "must_run,Baujahr",
    )
    assert facts(read(*changes, "true", "true,1984", columns=columns)) == RIGHT
    assert facts(read(*IN_GW, columns={"capacity": "capacity (GW)"})) == RIGHT


def test_amounts_may_be_relative_to_the_capacity(read):
    text = "name,Pmin (%),Ramp %/min,Start cost ($/MW),Min up (min),CO2 (g/kWh),Pmax\nA,40,0.5,30,90,350,200"
    (unit,) = read("Pmax", "Pmax,cost", "200", "200,5", text=text)[0].units
    assert (unit.minimum, unit.ramp_up, unit.ramp_down, unit.min_up) == (80, 60, 60, 1.5)
    assert (unit.startup_cost, unit.emissions) == (((0, 6000),), 0.35)


def test_cells_hold_curves_and_name_series(read):
    text = 'name,capacity,Availability (%),cost,cost_curve\nA,9,Wind,gas price,"[(0, 0), (9, 45)]"'
    series = pd.DataFrame(
        {"wind": [1, 0.5], "gas price": [20, 30]}, pd.date_range("2030", periods=2, freq="h")
    )
    (unit,) = read(text=text, series=series)[0].units
    assert (list(unit.availability.values), list(unit.cost.values)) == ([1, 0.5], [20, 30])
    assert unit.cost.times.equals(series.index)
    assert unit.cost_curve == ((0, 0), (9, 45))


def test_every_field_of_an_asset_has_a_column():
    for kind, asset in ((PLANTS, Unit), (LINES, Line), (STORES, Storage)):
        assert set(attrs.fields_dict(asset)) <= set(kind.fields)


def test_three_tables_make_a_market(read):
    lines = read(text="From bus,To bus,Rating (GW),Losses (%)\n1,2.0,0.5,20\n", reader=read_lines)
    text = "Name,Owner,Bus,Capacity (MW),Capacity (MWh),Round trip (%)\nB,Acme,2,100,400,81\n"
    stores = read(text=text, reader=read_stores)
    assert [player.name for player in (*lines, *stores)] == ["TSO", "Acme storage"]
    # The line delivers 400 MW. Coal at 22.5 fills the store, which then sets the peak's price.
    result = equilibrium(Market([*read(), *lines, *stores], Demand([500, 750], node=2)))
    assert prices(result, node="2") == close([22.5, 22.5 / 0.81])


def test_a_store_by_its_duration_and_a_line_with_no_rating(read):
    (store,) = read(text="name,max_hours,p_nom,Initial (%)\nB,4,25,50", reader=read_stores)[0].stores
    assert (store.energy, store.initial) == (100, 50)
    (line,) = read(text="fbus,tbus,x,rateA\n1,2,0.1,0", reader=read_lines)[0].lines
    assert (line.reactance, line.capacity) == (0.1, math.inf)


def test_an_owner_has_one_market_power(read):
    text = "name,owner,capacity,market power,cost\nA,Acme,5,,9\nB,Acme,5,1\nC,,5,\n"
    assert [producer.market_power for producer in read(text=text)] == [1, 0]
    with pytest.raises(ms.InputError, match=r"line 5: 'Acme' has market_power 0.5, but 1 in line 3"):
        read(text=text + "D,Acme,5,0.5")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (("availability", "availabilty"), r"did you mean 'availability'.*columns=\{'availabilty': 'avail"),
        (("availability", "Efficiency"), "not used: 'Efficiency'.*into one column, cost"),
        (("availability", "Plant (MW)"), r"not used: 'Plant \(MW\)'"),
        (("availability", "p_nom_min"), "not used: 'p_nom_min'"),
        (("availability", ""), "column 6, which has no header"),
        (("must_run", "Unit", "true", "GW", "false", "GW"), "not used: 'Unit'"),
        (("name,", "All in GW\nname,"), "speaks of GW.*'capacity'"),
        (("", "Source: our own guess\n"), r"only text .*line 5 \('Source"),
        (("", "Total,,,77,,,\n"), "left out as totals: line 5"),
        (("", "Total Gas,,2,77,,,\n"), "read as plants: line 5"),
        (("", "Total Gas,,2,700,9,,\n"), "left out as totals: line 5"),
        (("22.5", "n/a"), "have their defaults: 'cost' in line 3"),
        ((",400,", ",,"), r"no capacity, so no limit: line 4 \('gas'\)"),
        (("coal,Acme", "coal,ACME"), "'Acme', 'ACME' count as different owners"),
        (("22.5", "$22.5", ",50,", ",€50,"), "EUR, USD"),
    ],
)
def test_what_may_matter_is_named(read, changes, message):
    with pytest.warns(UserWarning, match=f"plants.csv: .*{message}"):
        read(*changes)


def test_a_series_that_nobody_names_is_named(read):
    with pytest.warns(UserWarning, match="names the series 'wind'"):
        read(series={"wind": [1, 0]})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (("300", "3OO"), "line 3: 'capacity' is '3OO'. Give a number"),
        (("300", "-300"), "line 3: 'capacity' is '-300'. Unit 'coal'.*0 or more"),
        (("22.5", "#REF!"), "line 3: 'cost' is '#REF!'"),
        (("22.5", "(22.5)"), r"line 3: 'cost' is '\(22.5\)'"),
        (("0.5", "0.5-1"), "line 2: 'availability' is '0.5-1'"),
        (("0.5", "50"), r"line 2: 'availability' is '50'.*put \(%\) in the header"),
        (("availability", "Availability (%)"), "line 2: .*1% or less"),
        (("true", "maybe"), "line 3: 'must_run' is 'maybe'. Give yes or no"),
        (("capacity", "Capacity (MWh)"), "line 2: .*'MWh' cannot be turned into MW"),
        (("cost", "Cost ($/MMBtu)"), "line 3: .*cannot be turned into money/MWh"),
        (("capacity", "Capacity (MW)", "must_run\n", "must_run\n,,,GW\n"), "has the unit 'GW' below it"),
        ((",", ";", "22.5", "22", "0.5", "1", "1200", "1.200"), "line 2: .*could mean 1.2 or 1200"),
        (("22.5", "22", "0.5", "1", "1200", '"1,200"'), "line 2: .*could mean 1.2 or 1200"),
        (("coal", "hydro"), "line 3: 'hydro' is also the name in line 2"),
        (("coal", ""), "line 3: 'name' is empty"),
        (("cost", "Pmax"), "'capacity' and 'Pmax' both give the capacity"),
        (("capacity,cost,availability,must_run", "a,b,c,d"), "no column for the capacity"),
    ],
)
def test_errors_name_the_place_and_the_value(read, changes, message):
    with pytest.raises(ms.InputError, match=f"plants.csv.*{message}"):
        read(*changes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"cots": "cost"}}, "no column 'cots'.*Did you mean 'cost'"),
        ({"columns": {"cost": "csot"}}, "Did you mean 'cost'"),
        ({"columns": ["cost"]}, "no dictionary"),
        ({"series": [1, 2]}, "`series` has no names"),
        ({"sheet": "Plants"}, "is no workbook"),
        ({"reader": read_lines}, "no column for the source"),
        ({"reader": read_stores}, "'capacity' could be energy or power"),
        ({"reader": read_stores, "text": "name,power,energy,duration\nB,1,2,4"}, "That makes 4 MWh"),
        ({"text": "name,capacity,ramp,ramp_up\nA,9,1,2"}, "also has a ramp"),
    ],
)
def test_what_cannot_be_meant_is_refused(read, options, message):
    with pytest.raises(ms.InputError, match=message):
        read(**options)


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        (read_plants, TABLE.replace("capacity", "Capacity (MW)").replace("22.5", "€22.5") + "Total,,,1900\n"),
        (read_lines, 'From;To;Limit;x;Loss\n;;GW;%;\n1;2;0,5;10;"[(5, 1), (9, 3)]"\n2;3;1;5;2 %\n'),
        (read_stores, "name,power kW,hours,round trip,initial %\nA,500,4,81%,50\nB,1e3,2,0.9,\n"),
    ],
)
def test_a_damaged_file_gives_players_or_a_clear_error(tmp_path, reader, text):
    assert survives_damage(text, tmp_path / "table.csv", reader, 300)


@pytest.mark.parametrize(
    ("reader", "kind"), [(read_plants, PLANTS), (read_lines, LINES), (read_stores, STORES)]
)
def test_any_cell_of_a_frame_gives_players_or_a_clear_error(reader, kind):
    odd = [
        None,
        pd.NaT,
        pd.Timestamp(0),
        True,
        -1,
        0,
        1e308,
        10**400,
        math.inf,
        1j,
        b"x",
        "",
        "5%",
        "[[1], 2]",
    ]
    odd += [[], [1, 2], [(1, 2)], ["a"], {1: 2}, pd.Series([1.0, 2]), pd.Series(["a"]), "wind", "(", object()]
    chance, refused = random.Random(0), 0
    for _ in range(400):
        row = {"name": "A", kind.size: 5} | ({"source": 1, "target": 2} if kind is LINES else {})
        for name in chance.sample(list(kind.fields), 2):
            row[name + chance.choice(["", "", " (%)", " (GW)"])] = chance.choice(odd)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            try:
                reader(
                    pd.DataFrame({x: pd.Series([y], dtype=object) for x, y in row.items()}),
                    series={"wind": [1]},
                )
            except ms.InputError:
                refused += 1
    assert 0 < refused < 400
