"""Optimisation of simulators that have no formulas: two algorithms, outside programs, and two examples."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from soda_core import hookimpl

if TYPE_CHECKING:
    from soda_black_box.command import CommandSimulator as CommandSimulator
else:

    def __getattr__(name: str) -> object:
        """The one public name loads on first use, because every command imports every plugin."""
        if name != "CommandSimulator":
            raise AttributeError(f"module 'soda_black_box' has no attribute '{name}'")
        from soda_black_box.command import CommandSimulator

        return CommandSimulator


@hookimpl
def soda_net_algorithms() -> list[type[Any]]:
    from soda_black_box.algorithms import SodaBox, SoLvitAlgorithm

    return [SodaBox, SoLvitAlgorithm]


@hookimpl
def soda_net_simulators() -> list[type[Any]]:
    from soda_black_box.post_array import PostArray
    from soda_black_box.reorder_points import SupplyChain

    return [SupplyChain, PostArray]


@hookimpl
def soda_net_examples() -> list[Path]:
    return sorted((Path(__file__).parent / "examples").glob("*.yaml"))
