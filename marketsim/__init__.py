"""Markets as games. The public names load on first use, so that the command starts at once."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from marketsim.equilibrium.coordinator import assemble, equilibria, equilibrium_range, solve
    from marketsim.equilibrium.given_point import check
    from marketsim.equilibrium.result.record import Result
    from marketsim.errors import InputError
    from marketsim.game.game import Game
    from marketsim.game.players import Agent, Player
    from marketsim.game.prices import Clearing, Price, given
    from marketsim.game.rules import AtMost, EitherOr, IfThen, used
    from marketsim.solvers.complementarity.bcmlcp import BCMLCP
    from marketsim.solvers.methods import solve_bcmlcp
    from marketsim.study import plot as plot
    from marketsim.study.outcomes.sweep_result import Sweep
    from marketsim.study.saved.archive import load, save
    from marketsim.study.scenario.loading import load_scenario
    from marketsim.study.sweep.runner import sweep

_HOMES = {
    "Agent": "game.players",
    "AtMost": "game.rules",
    "BCMLCP": "solvers.complementarity.bcmlcp",
    "Clearing": "game.prices",
    "EitherOr": "game.rules",
    "Game": "game.game",
    "IfThen": "game.rules",
    "InputError": "errors",
    "Player": "game.players",
    "Price": "game.prices",
    "Result": "equilibrium.result.record",
    "Sweep": "study.outcomes.sweep_result",
    "assemble": "equilibrium.coordinator",
    "check": "equilibrium.given_point",
    "equilibria": "equilibrium.coordinator",
    "equilibrium_range": "equilibrium.coordinator",
    "given": "game.prices",
    "load": "study.saved.archive",
    "load_scenario": "study.scenario.loading",
    "save": "study.saved.archive",
    "solve": "equilibrium.coordinator",
    "solve_bcmlcp": "solvers.methods",
    "sweep": "study.sweep.runner",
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
