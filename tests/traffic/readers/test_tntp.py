import warnings
from contextlib import suppress

import pytest
from pytest import approx

import marketsim as ms
from marketsim.traffic import TrafficGame, read_tntp_flows, read_tntp_network, read_tntp_trips
from tests.support import scenario
from tests.traffic.networks import flows
from tests.traffic.readers.damage import damaged

NET = """<NUMBER OF ZONES> 3
<NUMBER OF NODES> 4
<FIRST THRU NODE> 4
<NUMBER OF LINKS> 5
<END OF METADATA>

~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\tspeed\ttoll\tlink_type\t;
\t1\t3\t100\t1.5\t1\t0.15\t4\t0\t0\t1\t;
\t3\t2\t100\t1.5\t1\t0.15\t4\t0\t0\t1\t;
\t1\t4\t100\t2.5\t5\t0\t0\t0\t0\t1\t;
\t4\t2\t10\t2.5\t10\t1\t1\t0\t0\t1\t;
\t4\t2\t20\t2.5\t20\t1\t1\t0\t0\t1;
"""
TRIPS = """<NUMBER OF ZONES> 3
<TOTAL OD FLOW> 32.5
<END OF METADATA>

Origin 1
    1 :  0.0;    2 : 30.0;
    3 :  2.5;

Origin 2

Origin 3
    2 : 0;
"""
NODES = "Node\tX\tY\t;\n1\t0\t0.5\t;\n2\t2\t0.5\t;\n3\t1\t1\t;\n4\t1\t-1\t;\n"
FLOWS = "From\tTo\tVolume\tCost\n4\t2\t20\t30\n1\t3\t2.5\t1\n3\t2\t0\t1\n1\t4\t30\t5\n4\t2\t10\t30\n"
TEXTS = {"net": NET, "trips": TRIPS, "node": NODES, "flow": FLOWS}


@pytest.fixture
def read(tmp_path):
    def read(encoding="utf-8", **changed):
        files = {kind: tmp_path / f"Zürich West_{kind}.tntp" for kind in TEXTS}
        for kind, text in (TEXTS | changed).items():
            files[kind].write_bytes(text.encode(encoding))
        network = read_tntp_network(files["net"], files["node"])
        return TrafficGame(network, read_tntp_trips(files["trips"])), read_tntp_flows(files["flow"], network)

    return read


FORMS = {
    "clean": lambda text: text,
    "windows": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "lower case": str.lower,
    "upper case": str.upper,
    "spaces": lambda text: text.replace("\t", "   ").replace("\n", "  \n\n "),
    "title": lambda text: "2024 base year, morning peak\n" + text,
    "decimal commas": lambda text: text.replace(".", ","),
    "semicolons": lambda text: text.replace(".", ",").replace("\t", ";"),
    "commas": lambda text: text.replace("\t", ","),
    "comma for colon": lambda text: text.replace(":", ","),
    "no semicolons": lambda text: text.replace(";", " "),
    "comments": lambda text: text.replace("\n", " ~ checked: 12; 13\n"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_ordinary_variants_give_the_same_result(read, form):
    game, known = read(
        "utf-16" if form == "windows" else "utf-8",
        **{kind: FORMS[form](text) for kind, text in TEXTS.items()},
    )
    result = ms.solve(game)
    assert flows(result) == approx([2.5, 0, 30, 20, 10]) == known.tolist()
    assert result.tables["nodes"]["y"].tolist() == [0.5, 0.5, 1, -1]


@pytest.mark.parametrize(
    ("kind", "old", "new", "words"),
    [
        ("net", "\t2.5\t10\t", "\t2.5\t\t", "line 11: the row has 9 fields, not 10"),
        ("net", "\t2.5\t10\t", "\t2.5\tinf\t", "line 11: free flow time is 'inf'"),
        ("net", "\t2.5\t10\t", "\t2.5\tNaN\t", "line 11: free flow time is 'NaN'"),
        ("net", "\t2\t10\t", "\t2\t0\t", "line 11: capacity is '0'"),
        ("net", "\t2\t10\t", "\t2\t-10\t", "line 11: capacity is '-10'"),
        ("net", "\t1\t3\t100", "\tA\t3\t100", "line 8: a node is 'A'"),
        ("net", "\t1\t3\t100", "\t1\t3\t1,000,5", "line 8: capacity is '1,000,5'"),
        ("net", NET, NET.replace("1.5", "").replace("2.5", ""), "line 8: a field is empty"),
        ("net", NET, NET.replace(".", ",").replace("100", "1.000"), "line 8: capacity is '1.000'"),
        ("net", "LINKS> 5", "LINKS> 6", "line 4: <NUMBER OF LINKS> is 6, but the file has 5"),
        ("net", "NODE> 4", "NODE> four", "line 3: <FIRST THRU NODE> is 'four'"),
        ("net", NET, TRIPS, "has no rows of init node"),
        ("trips", "30.0", "nan", "line 6: number of trips is 'nan'"),
        ("trips", "30.0", "-3", "line 6: number of trips is '-3'"),
        ("trips", "2 : 30.0", "2 30.0", "line 6: '2 30.0' is no entry"),
        ("trips", "3 :  2.5", "2 :  2.5", "line 7: the repeated destination is '2'"),
        ("trips", "Origin 1", "", "line 6: these trips have no origin"),
        ("trips", "3 :  2.5", "9 :  2.5", "2.5 trips. The network has no node '9'"),
        ("trips", TRIPS, NET, "has no trips"),
        ("node", "2\t2\t", "1\t2\t", "line 3: the repeated node is '1'"),
        ("flow", "3\t2\t0\t1\n", "", "no volume for link 2"),
        ("flow", "3\t2\t0", "2\t3\t0", "line 4: the network has no further link from 2 to 3"),
    ],
)
def test_a_fault_is_named_with_its_line(read, kind, old, new, words):
    with pytest.raises(ms.InputError, match=words):
        read(**{kind: TEXTS[kind].replace(old, new)})


@pytest.mark.parametrize(
    ("kind", "old", "new", "words"),
    [
        ("trips", "32.5", "40", "is 40, but the trips add up to 32.5"),
        ("net", "<FIRST THRU NODE> 4\n", "", "through every node"),
        ("net", "NODES> 4", "NODES> 3", "the links join 4"),
    ],
)
def test_warnings(read, kind, old, new, words):
    with pytest.warns(UserWarning, match=words):
        read(**{kind: TEXTS[kind].replace(old, new)})


def test_a_header_that_claims_a_billion_nodes_allocates_nothing(read):
    game, _ = read(
        net=NET.replace("NODES> 4", "NODES> 1000000000"), trips=TRIPS.replace("ZONES> 3", "ZONES> 1e9")
    )
    assert len(game.network.nodes) == 4


@pytest.mark.parametrize("kind", TEXTS)
def test_a_damaged_file_gives_a_game_or_a_clear_error(read, kind):
    served = 0
    for seed in range(120):
        with warnings.catch_warnings(), suppress(ms.InputError):
            warnings.simplefilter("ignore", UserWarning)
            read(**{kind: damaged(TEXTS[kind], seed)})
            served += 1
    assert 0 < served < 120


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("<END", "<TOLL FACTOR> 0.02\n<END", "Pass toll_factor=0.02"),
        ("capacity\tlength", "length\tcapacity", "line 7: these names are in another order"),
        ("1\t1\t0\t0\t1;", "1\t1\t0\t50\t1;", "has tolls, but toll_factor is 0"),
    ],
)
def test_what_the_city_scenario_would_pass_over_is_a_warning(tmp_path, old, new, words):
    (tmp_path / "net.tntp").write_text(NET.replace(old, new))
    (tmp_path / "trips.csv").write_text("zone,1,2\n1,0,30\n2,0,0\n")
    with pytest.warns(UserWarning, match=words):
        scenario("city_traffic")(tmp_path / "net.tntp", tmp_path / "trips.csv")
