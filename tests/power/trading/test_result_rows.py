"""A user's player shows in the result through the same calls as a built-in one."""

import cvxpy as cp
import numpy as np
import pytest

import marketsim as ms
from marketsim.power import TSO, Demand, Line, Market, Participant, Producer, Storage, StorageOperator, Unit
from tests.power.tables import close, column, equilibrium, firms, of_players, said
from tests.support import scenario


class Own(Participant):
    """A player whose problem is a function of its access to the market."""

    name = "Own"

    def __init__(self, state):
        self.state = state

    def problem(self):
        return self.state(self.market)


def beside_a_plant(player, load=(20, 60), **options):
    """The price is the plant's output."""
    return Market([*firms(Unit("plant", quadratic_cost=0.5)), player], Demand(list(load)), **options)


def test_the_electrolyser_shows_in_the_dispatch_its_plot_and_its_own_table():
    market = scenario("own_player")()
    result = equilibrium(market)
    assert column(result, "dispatch", "output", unit="stack") == close([-50, -40, 0, -20])
    assert list(column(result, "dispatch", "on", unit="stack")) == [1, 1, 0, 1]
    assert column(result, "hydrogen", "made", player="Electrolyser") == close([35, 28, 0, 14])
    assert result.value(market.on("Electrolyser", "stack")) == close([1, 1, 0, 1])
    layers = {patch.get_label(): patch for patch in ms.plot.dispatch(result).patches}
    assert layers["Electrolyser"].get_data().values.min() == close(-50)


@pytest.mark.parametrize("design", ["pool", "bilateral"])
@pytest.mark.parametrize("seed", range(3))
def test_a_player_that_adds_no_rows_shows_its_net_sales_at_each_node(seed, design):
    sold, bought, elsewhere = np.random.default_rng(seed).uniform(0, 9, (3, 2))

    def trades(market):
        spare = cp.Variable(2, bounds=[0, 4])
        revenue = market.sell_reserve(spare) + market.sell(sold, 1) - market.buy(bought, 1)
        return cp.Problem(cp.Maximize(revenue - market.buy(elsewhere, 2) - cp.sum(spare)))

    players = [*firms(Unit("plant", node=1, quadratic_cost=0.5)), TSO("TSO", Line(1, 2)), Own(trades)]
    market = Market(players, [Demand([20, 30], node=node) for node in (1, 2)], design=design, reserve=3)
    result = equilibrium(market)
    assert column(result, "dispatch", "output", unit="Own", node="1") == close(sold - bought)
    assert column(result, "dispatch", "output", unit="Own", node="2") == close(-elsewhere)
    assert column(result, "dispatch", "reserve") == close([0, 0, 3, 3, 0, 0])
    assert result.tables["dispatch"].groupby("period")["output"].sum().to_numpy() == close([40, 60])
    assert result.value(market.output("Own")) == close(sold - bought - elsewhere)


def test_a_copy_of_a_producer_gives_the_same_tables_and_summary():
    def producer(market):
        output, built = cp.Variable((2, 2), nonneg=True), cp.Variable(nonneg=True)
        running = np.array([10, 0]) @ output @ market.hours
        market.add_rows("dispatch", unit=["old", "new"], output=output)
        market.add_rows("investment", unit="new", built=built, cost=90 * built)
        market.add_total("production_cost", running)
        market.add_total("investment_cost", 90 * built)
        market.add_total("emissions", 0.5 * cp.multiply(market.hours, output[0]))
        profit = market.sell(output[0] + output[1]) - running - 90 * built
        return cp.Problem(cp.Maximize(profit), [output[0] <= 5, output[1] <= built])

    units = [Unit("old", capacity=5, cost=10, emissions=0.5), Unit("new", investment_cost=90)]
    own, built_in = (
        equilibrium(beside_a_plant(player, (50, 60), hours=2))
        for player in (Own(producer), Producer("Own", units))
    )
    assert own.summary == close(built_in.summary)
    for name in ("dispatch", "investment", "accounts"):
        ours, theirs = own.tables[name], built_in.tables[name]
        assert ours.select_dtypes("number").to_numpy() == close(theirs.select_dtypes("number").to_numpy())
        assert ours.select_dtypes(exclude="number").equals(theirs.select_dtypes(exclude="number"))


def test_a_store_of_ones_own_stands_beside_the_built_in_ones_and_not_in_the_dispatch():
    def pump(market):
        lifted = cp.Variable(bounds=[0, 5])
        charge, discharge = lifted * np.array([1, 0]), lifted * np.array([0, 1])
        head = lambda result: 2 * result.value(charge)  # noqa: E731
        market.add_rows(
            "storage", storage="lake", charge=charge, discharge=discharge, level=charge, head=head
        )
        return cp.Problem(cp.Maximize(market.sell(discharge - charge)))

    players = [
        Own(pump),
        *firms(Unit("plant", quadratic_cost=0.5)),
        StorageOperator("S", Storage("cell", energy=3)),
    ]
    market = Market(players, Demand([20, 60]))
    result = equilibrium(market)
    assert column(result, "storage", "level") == close([3, 0, 5, 0])
    assert column(result, "storage", "head") == pytest.approx([np.nan, np.nan, 10, 0], nan_ok=True)
    assert set(column(result, "dispatch", "player")) == {"plant"}
    assert result.value(market.level("Own", "lake")) == close([5, 0])


def test_a_stated_benefit_leaves_the_surplus_at_the_payoff():
    def smelter(market):
        use = cp.Variable(2, bounds=[0, 10])
        market.add_total("benefit", 100 * use)
        return cp.Problem(cp.Maximize((100 - 7) * cp.sum(use) - market.buy(use)))

    result = equilibrium(beside_a_plant(Own(smelter)))
    account = result.tables["accounts"].set_index("party").loc["Own"]
    assert account[["energy", "benefit", "cost"]].to_numpy() == close([-1000, 2000, 140])
    assert account["surplus"] == close(of_players(result, "payoff")["Own"])
    assert result.summary["welfare"] == close(2000 - 140 - (30**2 + 70**2) / 2)


def test_a_better_move_is_told_in_the_units_that_it_switches():
    def lumpy(market):
        on = cp.Variable(1, boolean=True)
        market.add_rows("dispatch", unit="engine", output=30 * on, on=on)
        return cp.Problem(cp.Maximize(market.sell(30 * on) - 900 * cp.sum(on)))

    result = ms.solve(beside_a_plant(Own(lumpy), [50]))
    assert of_players(result, "move")["Own"] == "keeping its engine unit off in period 1"


def test_one_participant_keeps_its_rows_apart_in_two_markets():
    def seller(market):
        output = cp.Variable(market.periods, nonneg=True)
        market.add_rows("made", output=output)
        return cp.Problem(cp.Maximize(market.sell(output) - cp.sum_squares(output) / 2))

    player = Own(seller)
    short, long = beside_a_plant(player, [8]), beside_a_plant(player, [2, 4, 6])
    assert column(equilibrium(short), "made", "output") == close([4])
    assert column(equilibrium(long), "made", "output") == close([1, 2, 3])


def buyer(table, columns):
    def buy(market):
        use = cp.Variable(2, bounds=[15, 15])
        market.add_rows(table, **{name: sign * use for name, sign in columns.items()})
        return cp.Problem(cp.Minimize(market.buy(use)))

    return Own(buy)


@pytest.mark.parametrize(
    ("table", "columns", "words"),
    [
        ("dispatch", {"output": 1}, ["put in 15 MW", "in period 1", "net sales there are -15 MW"]),
        ("dispatch", {"Output": -1}, ["put in 0 MW", "'Output'", "write output="]),
        ("dispatch", {"power": -1}, ["put in 0 MW", "'power'", "write output="]),
        ("storage", {"discharge": 1}, ["put in 15 MW"]),
        ("storage", {"charge": 1, "soc": 1}, ["write level="]),
        ("dispatch", {"output": -1, "power": 1}, []),
        ("storage", {"charge": 1, "head": 2}, []),
        ("demand", {"demand": 1}, []),
        ("fleet", {"power": 1}, []),
    ],
)
def test_rows_that_contradict_the_trades_are_named(table, columns, words):
    result = equilibrium(beside_a_plant(buyer(table, columns)))
    assert column(result, "prices", "price") == close([35, 75])
    assert all(word in said(result) for word in words)
    assert ("add_rows" in said(result)) == bool(words)


@pytest.mark.parametrize(("ends", "sign", "is_wrong"), [("ab", 1, False), ("ba", -1, False), ("ba", 1, True)])
def test_a_line_of_ones_own_must_carry_what_it_trades(ends, sign, is_wrong):
    def cable(market):
        sent = cp.Variable(1, bounds=[0, 10])
        market.add_rows("flows", **{"from": ends[0], "to": ends[1]}, flow=sign * sent, loss=0.1 * sent)
        return cp.Problem(cp.Maximize(market.sell(0.9 * sent, "b") - market.buy(sent, "a")))

    plants = firms(Unit("A", node="a", cost=1), Unit("B", node="b", cost=9))
    result = equilibrium(Market([*plants, Own(cable)], [Demand(20, node=node) for node in "ab"]))
    assert ("do not add up" in said(result)) == is_wrong
    if not is_wrong:
        assert result.summary["congestion_rent"] == close(9 * 9 - 10 * 1)


MISTAKES = {
    "'Own' adds rows to 'prices'. Name one of dispatch": lambda m: m.add_rows("prices", price=1),
    "or a new table in letters": lambda m: m.add_rows("../x", made=1),
    "the market has 'dispatch'": lambda m: m.add_rows("Dispatch", output=1),
    "with a `period`": lambda m: m.add_rows("made", period=[1, 2], made=1),
    "with labels only": lambda m: m.add_rows("dispatch", unit="a"),
    r"output has shape \(3,\).*\(1, 2\)": lambda m: m.add_rows("dispatch", output=cp.Variable(3)),
    r"output has shape \(2,\).*\(2, 2\)": lambda m: m.add_rows("dispatch", unit=["a", "b"], output=[1, 2]),
    "output must be a cvxpy expression or numbers": lambda m: m.add_rows("dispatch", output="much"),
    "differ in length": lambda m: m.add_rows("made", a=["x", "y"], b=["x", "y", "z"], made=1),
    "is at node 'north'": lambda m: m.add_rows("dispatch", node="north", output=1),
    "as text and as numbers": lambda m: (m.add_rows("made", a="x", b=1), m.add_rows("made", a=1)),
    "no total. Did you mean 'emissions'": lambda m: m.add_total("emission", 1),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_refused_before_the_solve(message):
    def mistaken(market):
        MISTAKES[message](market)
        return cp.Problem(cp.Maximize(market.sell(cp.Variable(2, bounds=[0, 1]))))

    with pytest.raises(ms.InputError, match=message):
        beside_a_plant(Own(mistaken))


LATE_MISTAKES = {
    "stray is no variable": lambda m: m.add_rows("made", made=cp.Variable(name="stray")),
    "lost is no variable": lambda m: m.add_total("benefit", cp.Variable(name="lost")),
    "'made' of 'made' has shape (3,)": lambda m: m.add_rows("made", made=lambda _: [1, 2, 3]),
    "raised KeyError('dispatch')": lambda m: m.add_rows("made", made=lambda r: r.tables["dispatch"]),
}


@pytest.mark.parametrize("message", LATE_MISTAKES)
def test_a_mistake_that_shows_only_after_the_solve_does_not_lose_it(message):
    def mistaken(market):
        LATE_MISTAKES[message](market)
        return cp.Problem(cp.Maximize(market.sell(cp.Variable(2, bounds=[0, 1]))))

    market = beside_a_plant(Own(mistaken))
    result = equilibrium(market)
    assert message in said(result)
    assert result.value(market.price()) == close([19, 59])
