"""The columns that a table of plants, lines or stores may have, and what people call them."""

import re
import unicodedata
from collections.abc import Mapping
from functools import cached_property
from typing import Literal

from attrs import frozen

from marketsim.power.assets.lines import Line
from marketsim.power.assets.storage import Storage
from marketsim.power.assets.units import Unit


def key(name: str) -> str:
    """A name without case, spaces or punctuation: "P_max" is "pmax"."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


@frozen
class Field:
    """What a column holds. Numbers are kept in `unit`, but may be given per MW or MWh of the field `per`.

    `names` are its synonyms. Those among `fallbacks` count only where no column has a better name.
    """

    holds: Literal["text", "flag", "number", "points"]
    names: str = ""
    unit: str = "pu"
    per: str | None = None
    fallbacks: str = ""

    @property
    def is_amount(self) -> bool:
        return self.holds in ("number", "points")


@frozen(slots=False)
class Kind:
    """One kind of table. A row of totals adds up the field `size`.

    `advice` says what to do about columns that such tables often have, and for which no field is right.
    """

    noun: str
    asset: type
    sheets: str
    size: str
    required: tuple[str, ...]
    fields: Mapping[str, Field]
    advice: Mapping[str, str]

    @cached_property
    def meanings(self) -> dict[str, list[tuple[int, str]]]:
        """For each header's key, the fields that it may mean, each with its rank: above 0 for a fallback."""
        found: dict[str, list[tuple[int, str]]] = {}
        for name, field in self.fields.items():
            ranked = [(0, each) for each in (name, *field.names.split())]
            for rank, each in [*ranked, *enumerate(field.fallbacks.split(), 1)]:
                found.setdefault(key(each), []).append((rank, name))
        return found


def _number(unit: str, names: str = "", per: str | None = None) -> Field:
    return Field("number", names, unit, per)


_NODE = Field(
    "text", "bus bus_id node_id bus_name node_name gen_bus", fallbacks="bidding_zone zone region area"
)
_OWNED = {
    "owner": Field("text", "company firm player", fallbacks="producer operator utility tso"),
    "in_service": Field("flag", "status active enabled gen_status br_status"),
}
_COST = "marginal_cost marginal_costs variable_cost variable_costs running_cost costs srmc mc"

PLANTS = Kind(
    "plant",
    Unit,
    "plant unit generator gen generation fleet",
    "capacity",
    (),
    {
        "name": Field(
            "text",
            fallbacks="unit_name generator_name plant_name unit generator plant power_plant station gen_uid "
            "unit_id generator_id plant_id id technology",
        ),
        "node": _NODE,
        **_OWNED,
        "market_power": _number("pu"),
        "capacity": _number(
            "MW",
            "p_nom pmax max_output max_power maximum max_capacity installed_capacity net_capacity "
            "nameplate_capacity rated_power power size",
        ),
        "minimum": _number(
            "MW",
            "pmin min_output minimum_output min_power min_load minimum_load min_stable_level",
            "capacity",
        ),
        "availability": _number("pu", "p_max_pu profile"),
        "cost": _number("money/MWh", _COST),
        "fuel_cost": Field("number", "fuel_costs", "money/MWh", fallbacks="fuel"),
        "variable_om": _number("money/MWh", "vom vom_cost var_om variable_om_cost variable_om_costs"),
        "quadratic_cost": _number("money/MW2/h", "marginal_cost_quadratic"),
        "cost_curve": Field("points"),
        "no_load_cost": _number("money/h", "stand_by_cost", "capacity"),
        "startup_cost": Field("points", "start_cost startup_costs", "money", "capacity"),
        "must_run": Field("flag"),
        "requires": Field("text"),
        "ramp": _number("MW/h", "ramp_rate ramp_limit", "capacity"),
        "ramp_up": _number("MW/h", "ramp_up_rate ramp_up_limit", "capacity"),
        "ramp_down": _number("MW/h", "ramp_down_rate ramp_down_limit", "capacity"),
        "startup_limit": _number("MW", "ramp_startup_limit", "capacity"),
        "shutdown_limit": _number("MW", "ramp_shutdown_limit", "capacity"),
        "min_up": _number("h", "min_up_time minimum_up_time"),
        "min_down": _number("h", "min_down_time minimum_down_time"),
        "initial_on": Field("flag"),
        "initial_hours": _number("h"),
        "initial_output": _number("MW", per="capacity"),
        "pglib_starts": Field("flag"),
        "reserve": _number("MW", "max_reserve", "capacity"),
        "emissions": _number("t/MWh", "co2 emission_factor emission_rate co2_intensity"),
        "investment_cost": _number("money/MW"),
    },
    {
        "efficiency|heatrate|^fuel(cost|price|$)|vom|variableom": "Work fuel, efficiency and other running "
        "costs into one column, cost, per MWh of output; or into fuel_cost and variable_om, which are added.",
        "^ramplimit(up|down)$": "PyPSA's ramp limits are per snapshot: convert them if that is not an hour.",
        "capex|capitalcost": "For a plant yet to be built, give investment_cost, per MW for the horizon.",
    },
)
LINES = Kind(
    "line",
    Line,
    "line branch branche link grid network transmission interconnector",
    "capacity",
    ("source", "target"),
    {
        "name": Field("text", fallbacks="line_name line branch link line_id uid id"),
        "source": Field("text", "from from_node from_bus from_zone node_from bus_from f_bus bus0"),
        "target": Field("text", "to to_node to_bus to_zone node_to bus_to t_bus bus1"),
        **_OWNED,
        "capacity": _number(
            "MW",
            "s_nom p_nom pmax rate_a rating cont_rating limit thermal_limit max_flow ntc atc ttc "
            "transfer_capacity net_transfer_capacity",
        ),
        "reverse_capacity": _number("MW"),
        "reactance": _number("pu", "x br_x"),
        "phase_shift": _number("degrees", "shift"),
        "angle_limits": Field("points", unit="degrees"),
        "loss": Field("points", "losses loss_factor"),
        "cost": _number("money/MWh", _COST),
        "regulated_tariff": _number("money/MWh"),
    },
    {
        "parallel|circuits": "Give the capacity and the reactance of all circuits together.",
        "^[sp]maxpu$": "Multiply the capacity by a limit that is per unit of it.",
        "^pmin|^minflow": "Give the limit of the way back as reverse_capacity, in MW and above 0.",
    },
)
STORES = Kind(
    "store",
    Storage,
    "store storage battery batterie",
    "energy",
    ("energy",),
    {
        "name": Field("text", fallbacks="storage store battery unit plant id technology"),
        "node": _NODE,
        **_OWNED,
        "market_power": _number("pu"),
        "energy": _number("MWh", "e_nom energy_capacity storage_capacity capacity size", "power"),
        "duration": _number("h", "max_hours hours"),
        "power": _number("MW", "p_nom pmax discharge_power power_capacity rated_power capacity size"),
        "charge_power": _number("MW", "charging_power pump_power", "power"),
        "round_trip_efficiency": _number("pu", "round_trip rte"),
        "charge_efficiency": _number("pu", "charging_efficiency efficiency_store"),
        "discharge_efficiency": _number("pu", "discharging_efficiency efficiency_dispatch"),
        "standing_loss": _number("1/h", "self_discharge"),
        "initial": _number("MWh", "initial_level e_initial state_of_charge_initial", "energy"),
        "final": _number("MWh", "final_level", "energy"),
        "cyclic": Field("flag", "e_cyclic cyclic_state_of_charge"),
        "cost": _number("money/MWh", _COST),
        "holding_cost": _number("money/MWh/h"),
        "exclusive": Field("flag"),
    },
    {
        "efficiency": "Call an efficiency round_trip_efficiency, charge_efficiency or discharge_efficiency.",
        "^[ep](max|min)pu$": "Work limits that are per unit into energy, power and charge_power.",
    },
)

# Columns that are added to a plant's cost.
COST_PARTS = ("fuel_cost", "variable_om")
# PyPSA's columns that are shares of the capacity without saying so.
PER_UNIT = {
    "ramplimitup": ("ramp_up", "pu/h"),
    "ramplimitdown": ("ramp_down", "pu/h"),
    "ramplimitstartup": ("startup_limit", "pu"),
    "ramplimitshutdown": ("shutdown_limit", "pu"),
}

# Columns that cannot change a market, if they hold words; the second kind may hold numbers too.
_WORDY = (
    "comment comments note notes remark remarks description url fuel fueltype technology type unittype "
    "category carrier country"
)
_NUMBERED = "reference address lat latitude lon long longitude colour color id index"
WORDY, NUMBERED = frozenset(_WORDY.split()), frozenset(_NUMBERED.split())
