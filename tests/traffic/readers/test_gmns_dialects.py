"""GMNS as its specification's examples, GMNS Plus, Path4GMNS and osm2gmns write it."""

import warnings
from contextlib import suppress

import pandas as pd
import pytest
from pytest import approx

import marketsim as ms
from marketsim.traffic import ODClass, TrafficGame, Trips, read_gmns
from tests.support import scenario
from tests.traffic.networks import city, flows, split
from tests.traffic.readers.damage import damaged

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# Two roads of 10 and 12 minutes, for 1,800 and 1,500 cars, and 3,000 trips.
PLAIN = {
    "node": "node_id,zone_id,x_coord,y_coord\n1,1,0,0\n2,2,1,0\n",
    "link": (
        "link_id,from_node_id,to_node_id,length,free_speed,lanes,capacity\n"
        "a,1,2,10,60,2,900\nb,1,2,12,60,1,1500\n"
    ),
    "demand": "o_zone_id,d_zone_id,volume\n1,2,3000\n",
    "config": "dataset_name,long_length,speed\nx,km,kph\n",
}
DIALECTS = {
    "specification": {
        "node": "node_id,name,x_coord,y_coord,z_coord,node_type,ctrl_type,zone_id,parent_node_id\n"
        "1,,1500000,990000,,external,none,1,\n2,,1526400,990000,,intersection,signal,2,NULL\n",
        "link": "link_id,name,from_node_id,to_node_id,directed,geometry_id,geometry,parent_link_id,dir_flag,"
        "length,grade,facility_type,capacity,free_speed,lanes,bike_facility,ped_facility,parking,"
        "allowed_uses,toll,jurisdiction,row_width\n"
        '1 2,Elm,1,2,TRUE,,"LINESTRING(0 0,1 1)",NULL,-1,5,0,ARTERIAL,900,30,2,none,sidewalk,none,ALL,,,40\n'
        'b,Elm,1,2,,7,,,1,5,2,Ramp,1500,25,,None,None,parallel,"AUTO, BIKE",,,\n',
        "demand": "orig_taz,dest_taz,total\n1,2,3000\n",
        "config": "dataset_name,short_length,long_length,speed,crs,geometry_field_format,currency\n"
        "Elmton,foot,mile,mph,3735,wkt,US cents\n",
        "geometry": "geometry_id,geometry\n7,\n",
        "movement": "mvmt_id,node_id,ib_link_id,ob_link_id\n",
    },
    "shapefile": {
        "link": "link_id,parent_lin,from_node_,to_node_id,directed,length,facility_t,capacity,free_speed,"
        "lanes,allowed_us,toll,u_bike_travel_time\n"
        "a, ,1,2,1,10,primary,900,60,2,walk;bike;auto, ,0.5\nb, ,1,2,1,12,service,1500,60,1,auto, ,0.6\n"
    },
    "GMNS Plus": {
        "link": "link_id,from_node_id,to_node_id,dir_flag,length,vdf_length_mi,lanes,capacity,free_speed,"
        "vdf_free_speed_mph,vdf_toll,link_type,allowed_uses,vdf_alpha,vdf_beta,vdf_plf,ref_volume,ref_cost,"
        "obs_volume,vdf_fftt\n1,1,2,1,8046.72,5,2,900,48.28,30,0,1,drive,0.15,4,1,2011,12.3,1900,10\n"
        "2,1,2,1,8046.72,5,1,1500,40.23,25,0,1,,0.15,4,1,989,12.3,0,\n",
        "config": None,
        "settings": "number_of_iterations,demand_period_starting_hours,demand_period_ending_hours,"
        "first_through_node_id\n20,7,8,-1\n",
        "mode_type": "mode_type_id,mode_type,name,vot,pce,occ,demand_file\n1,sov,DRIVE,10,1,1,demand.csv\n",
        "link_performance": "link_id,volume\n1,2011\n",
        "od_performance": "mode,o_zone_id,d_zone_id,volume\nsov,1,2,3000\n",
    },
    "Path4GMNS": {
        "link": "name,link_id,from_node_id,to_node_id,facility_type,dir_flag,length,lanes,capacity,"
        "free_speed,link_type,cost,VDF_fftt1,VDF_cap1,VDF_alpha1,VDF_beta1,VDF_theta1,VDF_gamma1,VDF_mu1,"
        "RUC_rho1,allowed_uses\n,0,1,2,Highway,1,3,3,600,60,1,0,10,1800,0.15,4,1,1,100,10,a\n"
        ",1,1,2,Highway,1,3,1,1500,60,1,0,12,,,,1,1,100,10,all\n",
        "config": None,
        "settings.yml": "agents:\n  - type: a\n    pce: 1\ndemand_periods:\n  - time_period: 0700-0800\n",
    },
    "osm2gmns": {
        "node": "name,node_id,osm_node_id,osm_highway,zone_id,ctrl_type,node_type,activity_type,is_boundary,"
        "x_coord,y_coord,intersection_id,poi_id,notes\n,0,4101,traffic_signals,1,signal,,primary,1,"
        "11.50012,48.10034,,,\n,1,4102;4103,,2,,,,0,11.61077,48.10561,,,\n",
        "link": "name,link_id,osm_way_id,from_node_id,to_node_id,dir_flag,length,lanes,free_speed,capacity,"
        "link_type_name,link_type,geometry,allowed_uses,from_biway,is_link,VDF_fftt1,VDF_cap1\n"
        "Ring,0,77,0,1,1,10000,2,60,900,primary,3,,auto,1,0,,\n"
        "Ring,1,78,0,1,1,12000,1,60,1500,secondary,4,,auto;bike,0,0,,\n",
        "config": "dataset_name,long_length,speed\nx,meter,km/h\n",
        "poi": "name,poi_id\n,0\n",
    },
    "units in cells": {
        "link": PLAIN["link"].replace("10,60", "5 mi,30 mph").replace("12,60", "12000m,60 km/h"),
        "config": None,
    },
    "units in some cells": {"link": PLAIN["link"].replace("10,60", "26400 ft,30mph")},
    "units in the header": {
        "link": PLAIN["link"].replace("length,free_speed", "Length (km),free_speed_kph"),
        "config": None,
    },
    "a matrix of trips": {"demand": ",1,2\n1,0,3000\n2,0,0\n"},
}


@pytest.fixture
def folder(tmp_path):
    def write(**changed):
        for name, text in (PLAIN | changed).items():
            if text is not None:
                (tmp_path / (name if "." in name else f"{name}.csv")).write_text(text, "utf-8")
        return tmp_path

    return write


def added(text=PLAIN["link"], **columns):
    """A file with more columns, each given as its cells with spaces between."""
    rows = text.splitlines()
    for name, cells in columns.items():
        rows = [f"{row},{cell}" for row, cell in zip(rows, [name, *cells.split(" ")], strict=True)]
    return "\n".join(rows) + "\n"


def solved(folder, toll_factor=1.0, **options):
    return flows(ms.solve(TrafficGame(*read_gmns(folder, **options), toll_factor=toll_factor)))


@pytest.mark.parametrize("dialect", DIALECTS)
def test_each_dialect_gives_the_same_flows_and_no_warning(folder, dialect):
    network, trips = read_gmns(folder(**DIALECTS[dialect]))
    assert network.delays.free == approx([10, 12])
    assert flows(ms.solve(TrafficGame(network, trips))) == approx(split())


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_damaged_dialect_gives_a_game_or_a_clear_error(folder, dialect):
    served, texts = 0, {name: text for name, text in DIALECTS[dialect].items() if text}
    for seed in range(40):
        name = list(texts)[seed % len(texts)]
        with warnings.catch_warnings(), suppress(ms.InputError):
            warnings.simplefilter("ignore", UserWarning)
            TrafficGame(*read_gmns(folder(**DIALECTS[dialect] | {name: damaged(texts[name], seed)})))
            served += 1
    assert served < 40


def test_anaheim_has_its_reference_volumes_and_its_twins_objective(shared):
    path = shared / "data" / "gmns" / "Anaheim"
    result = ms.solve(TrafficGame(*read_gmns(path)))
    assert flows(result) == approx(pd.read_csv(path / "link.csv")["ref_volume"].tolist(), abs=0.5)
    assert result.summary["beckmann"] == approx(ms.solve(city(shared, "Anaheim")).summary["beckmann"])


# From 1 to 2 it is 4 minutes through node 3, and 10 around it.
TOWN = {
    "node": "node_id,zone_id\n1,1\n2,2\n3,3\n4,\n5,\n",
    "link": "link_id,from_node_id,to_node_id,vdf_fftt,capacity,vdf_alpha\n"
    "out,1,4,1,9,0\nin,4,3,1,9,0\non,3,5,1,9,0\naround,4,5,8,9,0\nhome,5,2,1,9,0\n",
}
AROUND, THROUGH = [3000, 0, 0, 3000, 3000], [3000, 3000, 3000, 0, 3000]
RENUMBERED = "node_id,zone_id\n1,1\n2,2\n3,9\n4,\n5,\n"
CONNECTORS = "centroid_connector centroid_connector centroid_connector arterial centroid_connector"


@pytest.mark.parametrize(
    ("files", "options", "expected"),
    [
        ({}, {}, AROUND),
        ({"node": TOWN["node"].replace(",\n", ",0\n")}, {}, AROUND),
        ({}, {"zones": ()}, THROUGH),
        ({"node": "node_id,zone_id\n1,1\n2,2\n3,3\n4,4\n5,5\n"}, {}, THROUGH),
        ({"node": RENUMBERED}, {"zones": ()}, THROUGH),
        ({"node": added(RENUMBERED, node_type="zone Zone zone  ")}, {}, AROUND),
        ({"node": RENUMBERED, "zone": "zone_id,centroid_node_id\n1,1\n2,2\n9,3\n8,\n"}, {}, AROUND),
        ({"node": "node_id\n1\n2\n3\n4\n5\n", "zone": "zone_id,centroid_id\n1,1\n2,2\n9,3\n"}, {}, AROUND),
        ({"node": RENUMBERED, "link": added(TOWN["link"], facility_type=CONNECTORS)}, {}, AROUND),
        ({"node": added(RENUMBERED, node_type="Centroid centroid non_centroid  ")}, {}, THROUGH),
        ({"node": RENUMBERED}, {"zones": [1, 2, 3]}, AROUND),
        ({"node": added(RENUMBERED, is_centroid="1 1 1 0 0")}, {}, AROUND),
        ({"node": RENUMBERED, "settings": "number_of_iterations,first_through_node_id\n9,4\n"}, {}, AROUND),
        ({"node": "node_id,zone_id\n1,7\n2,7\n3,3\n4,1\n5,2\n"}, {"zones": [1, 2, 3]}, AROUND),
    ],
)
def test_centroids_are_found_or_given(folder, files, options, expected):
    assert solved(folder(**TOWN | files), **options) == approx(expected)


def test_a_doubtful_guess_of_centroids_is_a_warning(folder):
    with pytest.warns(UserWarning, match="no path but through one"):
        only_through = TOWN["link"].replace("around,4,5", "around,5,4")
        assert solved(folder(**TOWN | {"link": only_through})) == approx(THROUGH)
    with pytest.warns(UserWarning, match=r"so they are centroids.*zones=\(\)"):
        assert solved(folder(**TOWN | {"node": TOWN["node"].replace(",\n", ",3\n")})) == approx(AROUND)


@pytest.mark.parametrize(
    ("files", "words", "expected"),
    [
        ({"node": RENUMBERED}, "only one of their zone, so they are centroids", AROUND),
        ({"node": RENUMBERED.replace("4,\n", "4,8\n")}, "look like junctions", THROUGH),
        ({"settings": "number_of_iterations,first_through_node_id\n9,1\n"}, "names no centroid", AROUND),
        ({"node": "node_id,zone_id,is_centroid\n1,1,1\n2,2,1\n3,1,1\n4,,\n5,,\n"}, "use node 1", AROUND),
    ],
)
def test_centroids_that_the_files_leave_open_are_a_warning(folder, files, words, expected):
    with pytest.warns(UserWarning, match=words):
        assert solved(folder(**TOWN | files)) == approx(expected)


def test_a_centroid_in_two_zones_is_refused(folder):
    with pytest.raises(ms.InputError, match=r"line 2: node 1 is in zone 1 in node\.csv, not in 2"):
        read_gmns(folder(zone="zone_id,centroid_node_id\n2,1\n"))


@pytest.mark.parametrize(
    "files",
    [
        *(
            {"link": added(facility_type=f"{kind} primary")}
            for kind in ("railway", "Rail", "busway", "aeroway")
        ),
        {"link": added(link_type="1 2"), "link_type": "link_type,allowed_uses_p1\n1,bus\n2,auto\n"},
    ],
)
def test_cars_keep_off_other_kinds_of_way(folder, files):
    with pytest.warns(UserWarning, match="left out, on line 2"):
        assert read_gmns(folder(**files))[0].links == ("b",)


def sections(pce=1, block="", scale=1, scenario=""):
    return (
        f"[agent_type],agent_type,VOT,PCE\n,p,10,{pce}\n,,,\n[link_type],link_type,agent_type_blocklist\n"
        f",1,{block}\n[demand_file_list],file_name,scale_factor\n,demand.csv,{scale}\n"
        f"[capacity_scenario],from_node_id,to_node_id,capacity\n{scenario}"
    )


def test_settings_that_change_nothing_are_silent(folder):
    lane = "lane_id,link_id,allowed_uses\n1,a,auto\n2,a,all\n3,a,bike\n"
    listed = "file_name,scale_factor\ndemand.csv,1.0\n"
    assert solved(folder(settings=sections(), lane=lane, demand_file_list=listed)) == approx(split())


def test_the_scenario_takes_the_settings_that_errors_advise(folder):
    make, path = scenario("city_traffic"), folder(config=None)
    assert flows(ms.solve(make(path, length_unit="km", speed_unit="kph", zones="1,2"))) == approx(split())
    with pytest.raises(ms.InputError, match="Only a GMNS folder takes length_unit"):
        make(length_unit="km")


def test_a_network_without_demand(folder):
    network, trips = read_gmns(folder(demand=None))
    assert not len(trips.table)
    assert flows(ms.solve(TrafficGame(network, [trips, ODClass(1, 2, 3000)]))) == approx(split())


def test_demand_may_be_another_file_or_trips_between_zones(folder):
    path = folder(**DIALECTS["osm2gmns"], demand_pm=PLAIN["demand"].replace("3000", "4000"))
    assert solved(path, demand="demand_pm.csv") == approx(split(trips=4000))
    assert solved(path, demand=Trips.from_matrix([[0, 50], [0, 0]], zones=[1, 2])) == approx([50, 0])


def test_trips_of_unknown_zones_are_dropped_only_on_request(folder):
    path = folder(demand=PLAIN["demand"] + "1,8,0\n1,7,4\n9,2,1.5\n")
    with pytest.raises(ms.InputError, match=r"5\.5 of 3,005\.5 trips, in 2 .*drop_unknown_zones=True"):
        read_gmns(path)
    with pytest.warns(UserWarning, match=r"5\.5 of 3,005\.5 trips, in 2 .*9, 7\. They are left out"):
        assert solved(path, drop_unknown_zones=True) == approx(split())


def test_tolls_preloads_and_periods_are_read(folder):
    assert solved(folder(link=added(vdf_toll="50 0"))) == approx([0, 3000])
    assert solved(folder(link=added(toll="0 0", toll_auto="1 0"))) == approx(split(toll=1))
    assert solved(folder(link=added(toll_sov="1 0"))) == approx(split(toll=1))
    assert solved(folder(link=added(toll_auto="1 0")), use="car") == approx(split(toll=1))
    assert solved(folder(link=added(vdf_preload="500 0")))[1] == approx(split(trips=3500)[1])
    periods = folder(link=added(VDF_cap1="1800 1500", VDF_cap2="900 1500"))
    assert solved(periods, period=2) == approx(split(capacity=900))
    with pytest.raises(ms.InputError, match="no column such as vdf_cap3"):
        read_gmns(periods, period=3)


def test_tolls_in_cents(folder):
    path = folder(link=added(toll="150 0"), config=added(PLAIN["config"], currency="cents"))
    with pytest.warns(UserWarning, match="a cent counts as a minute"):
        assert solved(path, toll_factor=0.03)[0] == approx(1307.5, abs=0.05)


def test_uses_and_paths_for_bikes_and_walkers(folder):
    link = added(allowed_uses='"car,truck,bus" all', facility_type="road road")
    path = folder(link=link + "c,1,2,3,15,0,0,bike,\nd,1,2,1,,,,,SIDEWALK\n")
    with pytest.warns(UserWarning, match="left out, on line 4, 5. They allow bike, walk"):
        assert solved(path) == approx(split())
    with pytest.warns(UserWarning, match="left out|never fill up"):
        assert read_gmns(path, use="bike")[0].table.set_index("link")["time"].to_dict() == {"b": 12, "c": 12}


def test_osm2gmns_without_units_or_capacities(folder):
    link = DIALECTS["osm2gmns"]["link"].replace(",900,", ",,").replace(",1500,", ",,")
    path = folder(**DIALECTS["osm2gmns"] | {"config": None, "link": link})
    with pytest.warns(UserWarning, match="as osm2gmns writes it"):
        network, _ = read_gmns(path, lane_capacity={"primary": 900, "secondary": 1500})
    assert (network.delays.free, network.capacity) == (approx([10, 12]), approx([1800, 1500]))


def test_dir_flag_counts_only_without_directed(folder):
    with pytest.warns(UserWarning, match="dir_flag 0 are read as two-way, on line 2"):
        assert read_gmns(folder(link=added(dir_flag="0 1")))[0].links == ("a", "a back", "b")
    with pytest.warns(UserWarning, match="dir_flag 0 are read as two-way, on line 2"):
        assert read_gmns(folder(link=added(dir_flag="0 0", directed=" 1")))[0].links == ("a", "a back", "b")
    assert read_gmns(folder(link=added(dir_flag="0 -1", directed="1 1")))[0].links == ("a", "b")


WARNED = {
    "settings.csv: 'scale_factor' is not read": {"settings": sections(scale=0.1)},
    "'PCE' is not read": {"settings": sections(pce=2)},
    "'agent_type_blocklist' is not read": {"settings": sections(block="p")},
    "capacity_scenario. is not read": {"settings": sections(scenario=",1,2,100\n")},
    "yml: 'scale_factor' is not read": {"settings.yml": "demand_files:\n  - scale_factor: 0.1\n"},
    "yml: 'pce' is not read": {"settings.yml": "agents:\n  - {type: a, pce: 2}\n"},
    "list.csv: 'scale_factor' .* Multiply": {"demand_file_list": "file_name,scale_factor\ndemand.csv,2\n"},
    "vans.csv not read": {"demand_file_list": "file_name\ndemand.csv\nvans.csv\n", "vans": "o,d,flow\n"},
    "'capacity_auto' is not read": {"link_type": "link_type,capacity_auto\n1,900\n"},
    "closes lanes of the links a ": {"lane": "lane_id,link_id,allowed_uses\n1,a,bus\n2,a,auto\n"},
    "'b' is not read": {"link": added(b="0.83 0.83")},
    "'status' is not read": {"link": added(status="closed open")},
    "60-fold from length over speed, on line 2": {"link": added(vdf_fftt="0.1667 12")},
    "60-fold from length over speed, on line 2, 3": {"link": added(vdf_fftt="600 720"), "config": None},
    "not capacity times lanes, on line 2": {"link": added(VDF_cap1="900 1500")},
    "'restricted_turn_nodes' is not read. Turns": {"link": added(restricted_turn_nodes="2 ")},
    "'VDF_cap2' is not read.*period=": {"link": added(VDF_cap2="900 900")},
    "'vdf_plf' is not read": {"link": added(vdf_plf="0.8 1")},
    "'vdf_type' is not read": {"link": added(vdf_type="conic bpr")},
    "'capacity_pm' is not read": {"link": added(capacity_pm="5 5")},
    "'toll_truck', 'cost' are not read": {"link": added(toll_truck="5 0", cost="1 0")},
    "vdf_toll is not read beside": {"link": added(toll="1 0", vdf_toll="2 0")},
    "'is_closed' is not read": {"link": added(is_closed="0 1")},
    "Did you mean 'lanes'": {"link": PLAIN["link"].replace("lanes", "lnaes")},
    "dir_flag -1": {"link": added(dir_flag="1 -1")},
    "'toll' is not read. Only links": {"node": added(PLAIN["node"], toll="0 3")},
    "taken as node ids": {"node": "node_id\n1\n2\n"},
    "'truck_volume' is not read": {"demand": added(PLAIN["demand"], truck_volume="80")},
    "'period' is not read": {"demand": added(PLAIN["demand"] + "2,2,1\n", period="am pm")},
    "demand_pm.csv, sov_md.csv not read.*demand=": dict.fromkeys(["demand_pm", "sov_md"], PLAIN["demand"]),
    "trips.omx not read": {"demand": None, "trips.omx": ""},
    "lane_tod.csv, link_tod.csv not read": dict.fromkeys(["link_tod", "lane_tod"], "link_id,lanes\na,1\n"),
    "period of 3 hours": {"settings": "demand_period_starting_hours,demand_period_ending_hours\n6,9\n"},
    "period of 1.5 hours": {"settings.yml": "demand_periods:\n  - time_period: 0700-0830\n"},
    "has 2 periods": {"settings.yml": "- time_period: 0700_0800\n- time_period: 1600_1700\n"},
    "mode_type.csv is not read": {"mode_type": "mode_type,pce\nsov,1\ntruck,2\n"},
    "not plausible, as the median link takes 1,100 minutes": {
        "link": PLAIN["link"].replace(",10,", ",1000,").replace(",12,", ",1200,"),
        "config": "long_length,speed\nmile,mph\n",
    },
    "not plausible, as the median link is 4.": DIALECTS["osm2gmns"]
    | {"link": DIALECTS["osm2gmns"]["link"].replace("10000", "32808").replace("12000", "39370")},
}


@pytest.mark.parametrize("words", WARNED)
def test_what_may_matter_and_is_not_read_is_named(folder, words):
    with pytest.warns(UserWarning, match=words) as caught:
        read_gmns(folder(**WARNED[words]))
    assert [each.filename for each in caught] == [__file__]


def test_a_second_period_of_the_same_pair_names_its_column(folder):
    with pytest.raises(ms.InputError, match=r"line 3: .*keep the rows of one 'period'"):
        read_gmns(folder(demand=added(PLAIN["demand"] + "1,2,9\n", period="am pm")))
