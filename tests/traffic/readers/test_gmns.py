import warnings
from contextlib import suppress

import pytest
from pytest import approx

import marketsim as ms
from marketsim.traffic import TrafficGame, read_gmns
from tests.traffic.networks import flows
from tests.traffic.readers.damage import damaged

TEXTS = {
    "node": "node_id,x_coord,y_coord,zone_id\na,0,0.5,1\nb,2,0.5,2\nc,1,1,\n",
    "link": (
        "link_id,from_node_id,to_node_id,directed,length,free_speed,capacity,lanes,vdf_alpha,vdf_beta\n"
        "fast,a,b,true,7.5,45,5,2,1,1\nslow,b,a,false,10,30,20,1,1,1\nspur,b,c,true,1,30,20,1,0.15,4\n"
    ),
    "demand": "o_zone_id,d_zone_id,volume\n1,2,30.0\n2,2,0\n",
    "config": "dataset_name,long_length,speed\ntest,km,kph\n",
}


@pytest.fixture
def folder(tmp_path):
    def write(**changed):
        for name, text in (TEXTS | changed).items():
            if text is not None:
                (tmp_path / f"{name.title()}.csv").write_bytes(text.encode())
        return tmp_path

    return write


def solved(folder, **options):
    return ms.solve(TrafficGame(*read_gmns(folder, **options)))


FORMS = {
    "clean": lambda text: text,
    "german": lambda text: "\ufeff" + text.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
    "title": lambda text: "Export of 2024\n\n" + text.replace(",", " , "),
    "capitals": lambda text: (
        text[: text.index("\n")].upper() + text[text.index("\n") :].replace("true", "TRUE")
    ),
    "pandas": lambda text: text.replace("5,1\n", "5,1.0\n").replace("1,\n", "1,NaN\n"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_lanes_units_and_two_way_links_in_ordinary_variants(folder, form):
    links = solved(folder(**{name: FORMS[form](text) for name, text in TEXTS.items()})).tables["links"]
    assert links["link"].tolist() == ["fast", "slow", "slow back", "spur"]
    assert links["flow"].tolist() == approx([20, 0, 10, 0])
    assert links["cost"].tolist() == approx([30, 20, 30, 2])


def test_units_may_be_passed(folder):
    network, _ = read_gmns(folder(config=None), length_unit="Miles", speed_unit="km/h")
    assert network.delays.free[0] == approx(16.09344)


def test_a_zone_of_several_nodes_gets_a_centroid(folder):
    result = solved(folder(node=TEXTS["node"].replace("1,\n", "1,2\n")))
    assert result.tables["od"]["od"].tolist() == ["a-zone 2"]
    assert flows(result)[:4] == approx([20, 0, 10, 0])


def test_no_path_passes_through_a_centroid(folder):
    node = "node_id,x_coord,y_coord,zone_id,node_type\na,0,0,1,\nb,2,0,,centroid\nc,1,1,2,\n"
    with pytest.raises(ms.InputError, match="No path leads from a to c"):
        solved(folder(node=node))


def test_links_of_other_uses_are_left_out_with_a_warning(folder):
    rows = zip(TEXTS["link"].splitlines(), ["allowed_uses", '"WALK, BIKE"', "motor", ""], strict=True)
    link = "".join(f"{row},{uses}\n" for row, uses in rows)
    with pytest.warns(UserWarning, match="left out, on line 2"):
        assert flows(solved(folder(link=link, use_group='use_group,uses\nmotor,"auto,bus"\n'))) == approx(
            [0, 30, 0]
        )


def test_a_table_that_is_not_read_is_a_warning(folder):
    with pytest.warns(UserWarning, match="Movement.csv not read"):
        read_gmns(folder(movement="mvmt_id\n1\n"))


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("link", "spur,b,c", "spur,b,d", "line 4: to_node_id is 'd'"),
        ("link", "spur", "fast", "line 4: link_id is 'fast'. An earlier row"),
        ("link", "7.5,45", "7.5,0", "line 2: free_speed is '0'"),
        ("link", "7.5,45", ",45", "line 2: length is missing"),
        ("link", "45,5", "45,-5", "line 2: capacity is '-5'"),
        ("link", "45,5", "45,0", "line 2: capacity is '0'"),
        ("link", "false", "maybe", "line 3: directed is 'maybe'"),
        ("node", "c,1", "a,1", "line 4: node_id is 'a'"),
        ("demand", "30.0", "NaN", "line 2: volume is missing"),
        ("demand", "2,2,0", "1,2,5", "line 3: .* same pair"),
        ("demand", "2,2,0", "2,7,5", "line 3: d_zone_id is '7'"),
        ("config", "km,", "furlong,", "'furlong', which is no known unit"),
        ("config", "kph", "", "does not say its units"),
    ],
)
def test_a_fault_is_named_with_its_line(folder, name, old, new, words):
    with pytest.raises(ms.InputError, match=words):
        read_gmns(folder(**{name: TEXTS[name].replace(old, new)}))


def test_a_missing_file_or_folder(folder):
    with pytest.raises(ms.InputError, match=r"has no link\.csv"):
        read_gmns(folder(link=None))
    with pytest.raises(ms.InputError, match="Give the folder"):
        read_gmns(folder() / "Node.csv")


@pytest.mark.parametrize("name", TEXTS)
def test_a_damaged_file_gives_a_game_or_a_clear_error(folder, name):
    served = 0
    for seed in range(80):
        with warnings.catch_warnings(), suppress(ms.InputError):
            warnings.simplefilter("ignore", UserWarning)
            TrafficGame(*read_gmns(folder(**{name: damaged(TEXTS[name], seed)})))
            served += 1
    assert 0 < served < 80
