"""A storage plant, as data."""

import math
from typing import Any

from attrs import field, frozen

from marketsim.errors import InputError
from marketsim.power.assets.inputs import AMOUNT, EFFICIENCY, LIMIT, LOSS, Fields, fill_blanks, numbers_of


@frozen(eq=False, repr=False, kw_only=True)
class Storage:
    """A store of `energy` MWh that charges and discharges at up to `power` MW, measured at the grid.

    Its level starts at `initial` and ends at `final`, or anywhere if that is None. If `cyclic`, it ends as
    it began, at a level of its choice. `standing_loss` is the share of the level lost in an hour. `cost` is
    per MWh discharged, `holding_cost` per MWh held for an hour. `exclusive` forbids charging and
    discharging at once, with a binary in every period.
    """

    name: str = field(kw_only=False)
    node: Any = None
    energy: Any
    power: Any = math.inf
    charge_power: Any = None
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    standing_loss: float = 0.0
    initial: float = 0.0
    final: float | None = None
    cyclic: bool = False
    cost: float = 0.0
    holding_cost: float = 0.0
    exclusive: bool = False

    def __attrs_post_init__(self) -> None:
        fill_blanks(self)
        Fields(self, "A storage").labels("name")
        fields = Fields(self, str(self))
        fields.labels(*fields.given("node"))
        fields.series(LIMIT, "energy", "power", *fields.given("charge_power"))
        fields.numbers(EFFICIENCY, "charge_efficiency", "discharge_efficiency")
        fields.numbers(LOSS, "standing_loss")
        fields.numbers(AMOUNT, "initial", "cost", "holding_cost", *fields.given("final"))
        fields.flags("cyclic", "exclusive")
        if self.cyclic and (self.initial or self.final is not None):
            raise InputError(f"{self} is cyclic and has given ends. Leave out one or the other.")
        for end in fields.given("initial", "final"):
            if getattr(self, end) > (energy := numbers_of(self.energy).max()):
                raise InputError(
                    f"{self}: {end} is {getattr(self, end):g} MWh, but it holds only {energy:g}. "
                    "Lower the level or raise the energy."
                )
        powers = [numbers_of(getattr(self, name)).max() for name in fields.given("power", "charge_power")]
        if self.exclusive and math.inf in powers:
            raise InputError(f"{self} is exclusive, so give it a finite power.")

    def __repr__(self) -> str:
        return f"Storage({self.name!r})"

    def __str__(self) -> str:
        return f"Storage {self.name!r}"
