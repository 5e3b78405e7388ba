"""Trips as tables of pairs, wide CSV files, arrays and OMX files."""

import sys
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import marketsim as ms
from marketsim.traffic import Trips, Vehicle, read_trips
from tests.support import scenario
from tests.traffic.readers.damage import damaged

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ZONES, CELLS = [7, 3, 12], np.array([[0, 1500.5, 20], [4, 0, 0], [0, 8, 0]])
PAIRS = {("7", "3"): 1500.5, ("7", "12"): 20, ("3", "7"): 4, ("12", "3"): 8}
WIDE = "zone,7,3,12\n7,0,1500.5,20\n3,4,0,0\n12,0,8,0\n"
LONG = "origin,destination,demand\n7,3,1500.5\n7,12,20\n3,7,4\n12,3,8\n"
FILES = {
    "wide": WIDE,
    "no corner": WIDE.removeprefix("zone"),
    "origin in the corner": WIDE.replace("zone", "origin"),
    "german": "\ufeff" + WIDE.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
    "title": "Morning peak\n\n" + WIDE,
    "empty diagonal": "o/d,7,3,12\n7,,1500.5,20\n3,4,-,0\n12,0,8\n",
    "other order": "zone,3,7,12.0\n12,8,0,0\n7,1500.5,0,20\n3,0,4,0\n",
    "totals": ",7,3,12,Total\n7,0,1500.5,20,1520.5\n3,4,0,0,4\n12,0,8,0,8\nTotal,4,1508.5,20,1532.5\n",
    "rows of destinations": "to\\from,7,3,12\n7,0,4,0\n3,1500.5,0,8\n12,20,0,0\n",
    "rows of origins": WIDE.replace("zone", "from\\to"),
    "long": LONG,
    "exponents": LONG.replace("12", "1.2e+01"),
    "other names": LONG.replace("origin,destination,demand", "From,To,Trips"),
    "tntp": "<NUMBER OF ZONES> 12\nOrigin 7\n3 : 1500.5; 12 : 20;\nOrigin 3\n7 : 4;\nOrigin 12\n3 : 8;\n",
}


def pairs(trips):
    return {(row.origin, row.destination): row.demand for row in trips.table.itertuples() if row.demand}


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "trips.csv").write_bytes(text.encode())
        return tmp_path / "trips.csv"

    return write


@pytest.fixture
def omx(tmp_path):
    openmatrix = pytest.importorskip("openmatrix")

    def write(matrices, **mappings):
        with openmatrix.open_file(str(tmp_path / "trips.omx"), "w") as stored:
            for name, cells in matrices.items():
                stored[name] = cells
            for name, zones in mappings.items():
                stored.create_mapping(name, zones)
        return tmp_path / "trips.omx"

    return write


@pytest.mark.parametrize("form", FILES)
def test_each_form_of_csv_file_has_the_same_trips(file, form):
    trips = read_trips(file(FILES[form]), vehicle=Vehicle("van"))
    assert (pairs(trips), trips.vehicle.name) == (PAIRS, "van")


def test_arrays_and_tables(file, tmp_path):
    for matrix in (CELLS, CELLS.tolist(), sp.csr_array(CELLS), pd.DataFrame(CELLS)):
        assert pairs(Trips.from_matrix(matrix, zones=ZONES)) == PAIRS
    for table in (pd.read_csv(file(WIDE)), pd.read_csv(file(FILES["totals"]), index_col=0)):
        assert pairs(Trips.from_matrix(table)) == PAIRS
    assert pairs(Trips(pd.read_csv(file(FILES["other names"])))) == PAIRS
    np.save(tmp_path / "trips.npy", CELLS)
    assert pairs(read_trips(tmp_path / "trips.npy", zones=ZONES)) == PAIRS


def test_the_header_may_spell_zones_in_capitals(file):
    assert pairs(read_trips(file("ZONE,NORD,SÜD\nNord,0,5\nSüd,0,0\n"))) == {("Nord", "Süd"): 5}


def test_zones_that_nothing_names_are_a_warning():
    with pytest.warns(UserWarning, match="they are 1 to 3"):
        assert pairs(Trips.from_matrix(CELLS))["3", "2"] == 8
    with pytest.warns(UserWarning, match="rows have no labels"):
        Trips.from_matrix(pd.DataFrame(CELLS, columns=[1, 2, 3]))


def test_a_second_column_of_trips_is_named_and_can_be_chosen(file):
    path = file("origin,destination,demand,Heavy Trucks,distance\n1,2,30,4,9\n")
    with pytest.warns(UserWarning, match="'Heavy Trucks' is not read"):
        assert pairs(read_trips(path)) == {("1", "2"): 30}
    with pytest.warns(UserWarning, match="'Heavy Trucks' is not read"):
        Trips(pd.read_csv(path))
    assert pairs(read_trips(path, matrix="Heavy Trucks")) == {("1", "2"): 4}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (WIDE.replace("3,4,0,0", "3,4"), "empty cells count as no trips, on line 3"),
        (WIDE.removesuffix("12,0,8,0\n"), "no row for 12"),
        (WIDE + "Total,4,99,20\n", "'Total' is no sum"),
    ],
)
def test_a_matrix_that_may_have_lost_trips_is_a_warning(file, text, words):
    with pytest.warns(UserWarning, match=words):
        read_trips(file(text))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (WIDE.replace("4,", "-4,"), "line 3: the cell for 7 is '-4'"),
        (WIDE.replace("4,", "many,"), "line 3: the cell for 7 is 'many'"),
        (WIDE.replace("\n12,", "\n3,"), "line 4: the origin is '3'"),
        (WIDE.replace(",12\n", ",7\n"), "line 1: column 4 is named '7'"),
        (WIDE.partition("\n")[2], "line 1: this holds values"),
        (LONG.replace("destination", "destnation"), "line 1: there is no column"),
        (WIDE.replace("zone", "0"), "write 'origin' in the corner"),
        (WIDE.replace("zone", "destination"), "could name the rows or the header"),
        ("i,j,value\n1,2,500\n2,1,70\n", "line 1: there is no column of origins"),
        (LONG.replace("demand", "cars"), "Rename one of 'cars'"),
    ],
)
def test_a_fault_is_named_with_its_line(file, text, words):
    with pytest.raises(ms.InputError, match=words):
        read_trips(file(text))


@pytest.mark.parametrize(
    ("matrix", "zones", "words"),
    [
        (CELLS[:2], ZONES, r"shape \(2, 3\)"),
        ([[1, 2], [3]], [1, 2], "differ in length"),
        (CELLS, [1, 2], "3 rows, but there are 2 zones"),
        (CELLS, [1, 2, 1], "Several zones"),
        (CELLS * np.nan, ZONES, "from 7 to 3 is nan.*fillna"),
        (CELLS, set(ZONES), "Give a list"),
        (CELLS, {0: 1, 1: 2, 2: 0}, "Give a list"),
        (pd.DataFrame(CELLS, ZONES, sorted(ZONES)), sorted(ZONES), "another order"),
        (pd.DataFrame(CELLS, ZONES, ZONES), sorted(ZONES), "another order"),
    ],
)
def test_a_bad_matrix_is_named(matrix, zones, words):
    with pytest.raises(ms.InputError, match=words):
        Trips.from_matrix(matrix, zones=zones)


def test_omx_with_one_matrix_and_one_mapping(omx):
    assert pairs(read_trips(omx({"cars": CELLS}, taz=ZONES))) == PAIRS
    assert pairs(read_trips(omx({"cars": CELLS}, taz=np.array([b"7", b"3", b"12"])))) == PAIRS
    assert pairs(read_trips(omx({"cars": CELLS}), zones=ZONES)) == PAIRS
    with pytest.warns(UserWarning, match="they are 1 to 3"):
        read_trips(omx({"cars": CELLS}))


def test_omx_with_several_needs_a_choice(omx):
    path = omx({"am": CELLS.T, "pm": CELLS}, index_=[0, 1, 2], taz=ZONES)
    assert pairs(read_trips(path, matrix="pm", zones="taz")) == PAIRS
    for options, words in [
        ({}, "more than one matrix: 'am', 'pm'.*matrix="),
        ({"matrix": "pm"}, "more than one mapping: 'index_', 'taz'.*zones="),
        ({"matrix": "pm", "zones": "tazs"}, "Did you mean 'taz'"),
    ]:
        with pytest.raises(ms.InputError, match=words):
            read_trips(path, **options)


def test_omx_without_its_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "openmatrix", None)
    with pytest.raises(ms.InputError, match=r"marketsim\[omx\]"):
        read_trips("trips.omx")


def is_served(path):
    with warnings.catch_warnings(), suppress(ms.InputError):
        warnings.simplefilter("ignore", UserWarning)
        return read_trips(path) is not None
    return False


@pytest.mark.parametrize("form", ["wide", "totals", "long"])
def test_a_damaged_file_gives_trips_or_a_clear_error(file, form):
    assert 0 < sum(is_served(file(damaged(FILES[form], seed))) for seed in range(100)) < 100


def test_a_binary_file_cut_short_is_a_clear_error(omx, tmp_path):
    np.save(tmp_path / "trips.npy", CELLS)
    for path in (omx({"cars": CELLS}, taz=ZONES), tmp_path / "trips.npy"):
        whole = path.read_bytes()
        for size in np.random.default_rng(0).integers(len(whole), size=15):
            path.write_bytes(whole[:size])
            assert not is_served(path)


def test_the_names_of_a_tables_axes_say_which_way_it_runs():
    table = pd.DataFrame(CELLS, ZONES, ZONES).rename_axis(index="origin", columns="destination")
    for matrix in (table, table.T, table.mask(np.eye(3, dtype=bool))):
        assert pairs(Trips.from_matrix(matrix)) == pairs(Trips.from_matrix(matrix, zones=ZONES)) == PAIRS
    with pytest.warns(UserWarning, match=r"read as origins.*matrix\.T"):
        assert pairs(Trips.from_matrix(table.rename_axis(index="destination", columns=None))) == PAIRS


def test_a_dict_of_zones_gives_their_rows():
    assert pairs(Trips.from_matrix(CELLS, zones={3: 1, 7: 0, 12: 2})) == PAIRS


def test_cells_marked_as_missing_are_no_trips(omx):
    cells = np.where(CELLS > 0, CELLS, 99999)
    with pytest.warns(UserWarning, match="marks 2 of its cells as missing, such as 3 to 12"):
        assert pairs(Trips.from_matrix(np.ma.masked_equal(cells, 99999), zones=ZONES)) == PAIRS
    path = omx({"cars": cells}, taz=ZONES)
    with pytest.importorskip("openmatrix").open_file(str(path), "a") as stored:
        stored["cars"].attrs["NA"] = 99999.0
    with pytest.warns(UserWarning, match="marks 2 of its cells as missing"):
        assert pairs(read_trips(path)) == PAIRS


def test_zones_may_not_reorder_an_omx_mapping(omx):
    path = omx({"cars": CELLS}, taz=ZONES)
    assert pairs(read_trips(path, zones=ZONES)) == PAIRS
    with pytest.raises(ms.InputError, match="another order"):
        read_trips(path, zones=sorted(ZONES))


def test_wrong_totals_are_named_once(file):
    with pytest.warns(UserWarning, match="'Total' is no sum") as caught:
        read_trips(file("O/D,1,2,Total\n1,0,50,80\n2,70,0,70\nTotal,90,50,150\n"))
    assert len(caught) == 1


def test_the_scenario_reads_a_matrix_of_an_h5_file(omx, tmp_path):
    path = omx({"am": np.array([[0, 5.0], [0, 0]]), "pm": np.zeros((2, 2))}, taz=[1, 2])
    (tmp_path / "net.tntp").write_text(
        "<NUMBER OF LINKS> 1\n<FIRST THRU NODE> 1\n<END OF METADATA>\n1 2 100 1 1 0.15 4 0 0 1 ;\n"
    )
    game = scenario("city_traffic")(tmp_path / "net.tntp", path.rename(tmp_path / "trips.h5"), matrix="am")
    assert ms.solve(game).tables["links"]["flow"].tolist() == pytest.approx([5])
