"""Markets as games. The public names load on first use, so that the command starts at once."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from marketsim.equilibrium.check import check
    from marketsim.equilibrium.coordinator import assemble, equilibria, equilibrium_range, solve
    from marketsim.equilibrium.result import Result
    from marketsim.errors import InputError
    from marketsim.game.game import Game
    from marketsim.game.players import Agent, Player
    from marketsim.game.prices import Clearing, Price, given
    from marketsim.game.rules import AtMost, EitherOr, IfThen, used
    from marketsim.solvers.bcmlcp import BCMLCP
    from marketsim.solvers.methods import solve_bcmlcp
    from marketsim.study import plot as plot
    from marketsim.study.outcomes import Sweep
    from marketsim.study.saved import load, save
    from marketsim.study.scenario import load_scenario
    from marketsim.study.sweeps import sweep

_HOMES = {
    "Agent": "game.players",
    "AtMost": "game.rules",
    "BCMLCP": "solvers.bcmlcp",
    "Clearing": "game.prices",
    "EitherOr": "game.rules",
    "Game": "game.game",
    "IfThen": "game.rules",
    "InputError": "errors",
    "Player": "game.players",
    "Price": "game.prices",
    "Result": "equilibrium.result",
    "Sweep": "study.outcomes",
    "assemble": "equilibrium.coordinator",
    "check": "equilibrium.check",
    "equilibria": "equilibrium.coordinator",
    "equilibrium_range": "equilibrium.coordinator",
    "given": "game.prices",
    "load": "study.saved",
    "load_scenario": "study.scenario",
    "save": "study.saved",
    "solve": "equilibrium.coordinator",
    "solve_bcmlcp": "solvers.methods",
    "sweep": "study.sweeps",
    "used": "game.rules",
}
_PACKAGES = {"plot": "study.plot", "power": "power", "traffic": "traffic"}

__all__ = [
    "BCMLCP",
    "Agent",
    "AtMost",
    "Clearing",
    "EitherOr",
    "Game",
    "IfThen",
    "InputError",
    "Player",
    "Price",
    "Result",
    "Sweep",
    "assemble",
    "check",
    "equilibria",
    "equilibrium_range",
    "given",
    "load",
    "load_scenario",
    "save",
    "solve",
    "solve_bcmlcp",
    "sweep",
    "used",
]


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"marketsim.{_PACKAGES[name]}")
    if name not in _HOMES:
        raise AttributeError(f"module 'marketsim' has no attribute {name!r}")
    return getattr(import_module(f"marketsim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES]
