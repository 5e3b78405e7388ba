"""MATPOWER cases as people write them."""

import math

import pytest

import marketsim as ms
from marketsim.power import read_matpower
from tests.power.readers.damage import survives_damage
from tests.power.tables import close, column, equilibrium, prices

CASE = """function mpc = triangle
% It's a triangle; [brackets] in a comment mean nothing.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3 0 0 0 0 1 1 0 10 1 1.1 0.9;
    20 1 0 0 0 0 1 1 0 10 1 1.1 0.9;
    300 2 85 0 5 0 1 1 0 10 1 1.1 0.9;
];
mpc.gen = [
    1 0 0 0 0 1 100 1 200 0;
    300 0 0 0 0 1 100 1 200 0;
];
mpc.branch = [
    1 20 0 0.1 0 0 0 0 0 0 1 -360 360;
    1 300 0 0.1 0 40 0 0 0 0 1 -360 360;
    20 300 0 0.05 0 0 0 0 2 0 1 0 0;
];
mpc.gencost = [
    2 0 0 3 0 10 7 0;
    1 0 0 2 0 0 10 500;
];
mpc.bus_name = {'50% ]off'; 'it''s'; 'Zürich'};
"""
GENERATOR, COST = "    300 0 0 0 0 1 100 1 200 0;\n", "    1 0 0 2 0 0 10 500;\n"
IN_KW_AND_OHMS = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
Vbase = mpc.bus(1, BASE_KV) * 1e3;      %% in volts
Sbase = mpc.baseMVA * 1e6; pf = 0.6;
mpc.branch(2, [BR_R BR_X]) = mpc.branch(2, [BR_R BR_X]) / (4 * Vbase^2 / Sbase);
mpc.bus(:, [PD, QD]) = mpc.bus(:, 3:4) ./ 1e3;
mpc.bus(end, GS) = -2^2 * -sin(acos(pf)) / 0.64;
"""


@pytest.fixture
def read(tmp_path):
    def read(*changes, encoding="utf-8", **options):
        text = CASE
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new) if old else text + new
        path = tmp_path / "réseau à trois.m"
        path.write_bytes(text.encode(encoding))
        return read_matpower(path, **options)

    return read


def cost(case):
    return equilibrium(case.market()).summary["production_cost"]


@pytest.mark.parametrize(
    "changes",
    [
        (),
        ("\n", "\r\n"),
        (" 0 0 0 0 1 100", ",0, 0 ,0,0,1,100"),
        (";\n    ", "\n\n\t"),
        ("0;\n    300 0 0", "0; 300 0 0"),
        ("0 0.1 0 40", "0 0.1 ... the rating:\n 0 40"),
        ("mpc.gen = [\n", "mpc.gen = ...\n [ % bus Pg\n%  20 0 0 0 0 1 100 1 200 0;\n"),
        ("mpc.gen = [\n", "%{\nmpc.baseMVA = 0;\n%}\nmpc.gen = [\n"),
        ("1 200 0;", "1 Inf 0;", "0.1 0 0 0", "0.1 0 Inf 0"),
        ("0.1 0 40", "1/10 0 sqrt(1.6D3)"),
        ("mpc", "grid"),
        ("function mpc = triangle\n", ""),
        ("function mpc =", "function [baseMVA, bus, gen, branch, areas, gencost] =", "mpc.", ""),
        ("", "end\n"),
        ("", "return;\nmpc.baseMVA = 0;"),
        ("", "colours = jet(3);"),
        (COST, COST + "2 0 0 2 99 0 0 0;\n" * 2),
        (GENERATOR, GENERATOR + "20 0 0 0 0 1 100 0 200 0;\n", COST, COST + "2 0 0 4 1 1 1 1;\n"),
        ("mpc.branch = [\n", "mpc.branch = [\n1 300 0 0.1 0 0 0 0 0 0 0 0 0;\n"),
        (" 85 0 5 ", " 85000 0 0 ", "0.1 0 40", "0.4 0 40", "", IN_KW_AND_OHMS),
        ("0.1 0 40 0 0 0 0 1 -360 360", f"0.1 0 0 0 0 0 0 1 -360 {math.degrees(0.04)}"),
    ],
)
def test_ways_to_write_one_case(read, changes):
    result = equilibrium(read(*changes).market())
    assert result.summary["production_cost"] == close(2107)
    assert list(result.tables["prices"]["node"]) == ["1", "20", "300"]
    assert prices(result) == close([10, 30, 50])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_encodings(read, encoding):
    assert cost(read(encoding=encoding)) == close(2107)


def test_a_load_shape_scales_the_load_but_not_the_shunt(read):
    assert column(equilibrium(read().market([0.2, 1])), "demand", "demand") == close([22, 90])


def test_a_phase_shift_pushes_power_round_the_loop(read):
    assert cost(read("40 0 0 0 0 1", f"40 0 0 0 {math.degrees(0.02)} 1")) == close(7 + 70 * 10 + 20 * 50)


def test_negative_loads_and_reactances(read):
    assert cost(read("20 1 0 0", "20 1 -30 0")) == close(7 + 45 * 10 + 15 * 50)
    assert cost(read("0 0.05 0", "0 -0.025 0")) == close(7 + 90 * 10)


def test_a_dispatchable_load_buys_up_to_its_bid(read):
    case = read(GENERATOR, GENERATOR + "1 0 0 0 0 1 100 1 0 -25;\n", COST, COST + "1 0 0 2 -25 -1000 0 0;\n")
    assert column(equilibrium(case.market()), "dispatch", "output") == close([85, 30, -25])


def test_isolated_buses_are_named(read):
    buses = "mpc.bus = [\n7 4 50 0 0 0 1 1 0 10 1 1.1 0.9;\n8 1 0 0 0 0 1 1 0 10 1 1.1 0.9;\n"
    with pytest.warns(UserWarning, match="isolated.*bus 7, bus 8, branch 1"):
        case = read("mpc.bus = [\n", buses, "mpc.branch = [\n", "mpc.branch = [1 7 0 1 0 0 0 0 0 0 1 0 0;")
    assert cost(case) == close(2107)


def test_a_dcline_is_read_or_said_to_be_left_out(read):
    dcline = "", "mpc.dcline = [1 300 1 0 0 0 0 1 1 0 10 -Inf Inf -Inf Inf 1 0.1];"
    with pytest.warns(UserWarning, match="1 dcline in service left out"):
        assert cost(read(*dcline)) == close(2107)
    assert cost(read(*dcline, dc_lines=True)) == close(2107 + 10 * 10 - 8 * 50)


def test_extensions_are_said_to_be_left_out(read):
    with pytest.warns(UserWarning, match="left out: A, reserves"):
        read("", "mpc.reserves.req = 150; mpc.A = sparse(1, 5);")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (("mpc.gencost", "mpc.costs"), "no mpc.gencost"),
        (("", "mpc = scale_load(2, mpc);"), "line 24: .*scale_load"),
        (("", "for k = 1:3\nmpc.bus(k, 3) = 0;\nend"), "line 24: 'for k"),
        (("", "mpc.bus(:, PD) = rand(3, 1);"), "line 24: .*'rand' is not known"),
        (("", "k = system('ls');\nmpc.bus(:, PD) = k;"), "line 24: .*'system' is not known"),
        (("", "mpc.gen(2, :) = [];"), "line 24"),
        (("", "mpc.bus(1e9, PD) = 1;"), "line 24: .*outside"),
        (("", "mpc.bus(1:1e12, PD) = 1;"), "line 24: .*too long"),
        (("", "mpc.bus(1, [PD QD]) = [5 -1];"), "line 24: .*sign"),
        (("0.9;\n];", "0.9;\n]';"), "line 5"),
        (("0.9;\n];", "0.9;\n"), "line 5: a bracket opens"),
        ((" 85 0 5 ", " 85 5 "), "line 8: .*12 entries"),
        ((" 85 ", " 85kW "), "line 8: .*'85kW'"),
        ((" 85 ", " NaN "), "line 8: Pd of bus 300 is nan"),
        (("    20 1 0", "    1 1 0"), "line 7: bus 1 is listed twice"),
        (("    300 0 0", "    30 0 0"), "line 12: gen 2 is at bus 30"),
        (("1 200 0;\n];", "1 200 250;\n];"), "line 12: .*minimum 250 is above capacity 200"),
        (("0 40 0", "0 -40 0"), "line 16: rateA of branch 2 is -40"),
        (("3 0 10 7 0", "4 1 0 10 7"), "line 20: .*degree above 2"),
        (("3 0 10 7 0", "3 -1 10 7 0"), "line 20: .*quadratic_cost is -1"),
        (("3 0 10 7 0", "1e9 0 10 7 0"), "line 20: .*n = 1e"),
        ((COST, ""), "line 19: gencost has 1 rows for 2"),
        (("= 100;", "= 0;"), "line 4: baseMVA is 0"),
    ],
)
def test_what_cannot_be_read_is_named_with_its_line(read, changes, message):
    with pytest.raises(ms.InputError, match=message):
        read(*changes)


def test_a_damaged_file_gives_a_market_or_a_clear_error(tmp_path):
    assert survives_damage(
        CASE + IN_KW_AND_OHMS, tmp_path / "case.m", lambda path: read_matpower(path).market(), 300
    )


@pytest.mark.parametrize(
    ("code", "load"),
    [
        ("fixed = 0;\nif fixed\n k = find(isinf(mpc.gen(:, 4)));\n mpc.bus(3, PD) = 1;\nend", 85),
        ("fixed = 1;\nif fixed\n mpc.bus(3, PD) = 1;\nend", 1),
        ("if false, for k = 1:3, mpc.bus(k, PD) = 0; end, mpc.bus(3, PD) = 1; end", 85),
        (
            "n = 2; if n == 1, x = 1; elseif n >= 2 && ~(n > 3), x = 2; else x = 3; end, mpc.bus(3, PD) = x;",
            2,
        ),
        ("if 0\n if 1\n x = 1;\n else\n x = 2;\n end\nelse\n x = 3;\nend\nmpc.bus(3, PD) = x;", 3),
        ("if 1 ~= 1 || 1, return; end\nmpc.bus(3, PD) = 1;", 85),
        ("iffy = 4; ending = iffy; mpc.bus(end, PD) = ending;", 4),
    ],
)
def test_only_the_branch_whose_condition_holds_is_applied(read, code, load):
    assert read("", code).load == {"300": load}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (("", "if nargin > 0\nmpc.baseMVA = 1;\nend"), "line 24: .*'nargin' is not known"),
        (("", "if 0\nmpc.baseMVA = 1;"), "line 24: .*never closes"),
        (("", "if mpc.bus(:, PD) > 0\nend"), "line 24: .*single numbers"),
        (("", "mpc.bus(mpc.bus(:, PD) > 0, PD) = 1;"), "line 24"),
        (("1 200 0;", "1 NaN 0;"), "line 11: Pmax of gen 1 is nan"),
        (("0 0.05 0", "0 NaN 0"), "line 17: x of branch 3 is nan"),
        (("3 0 10 7 0", "3 0 NaN 7 0"), "line 20: .*cost of gen 1 is nan"),
    ],
)
def test_what_is_undecided_is_not_guessed(read, changes, message):
    with pytest.raises(ms.InputError, match=message):
        read(*changes)


@pytest.mark.filterwarnings("error")
def test_a_bus_of_type_0_and_a_reference_for_each_island_need_no_word(read):
    assert cost(read("20 1 0 0", "20 0 0 0")) == close(2107)
    assert "7" in read("mpc.bus = [\n", "mpc.bus = [\n7 3 5 0 0 0 1 1 0 10 1 1.1 0.9;\n").nodes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (("300 2 85", "300 3 85"), "buses 1, 300 are reference buses of one island. MATPOWER"),
        (("", "mpc.dcline = [1 20 1 0 0 0 0 1 1 -1e-9 0 0 0 0 0 0 0.1];"), "backwards: dcline 1.*MATPOWER"),
        (("1 20 0 0.1 0 0 0", "1 20 0 0.1 0 0 5"), "rateB.*branch 1"),
        (("1 200 0;", "1 200 0 0 0 0 0 0 0 0 0 20 0 0;"), "ramp rates are left out.*gen 1, gen 2"),
    ],
)
def test_what_is_treated_otherwise_than_it_reads_is_named(read, changes, message):
    with pytest.warns(UserWarning, match=message):
        case = read(*changes, dc_lines=True)
    assert cost(case) == close(2107)
