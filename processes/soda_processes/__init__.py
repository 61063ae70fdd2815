"""soda-net's built-in process types, stock rules and example models, offered through the same hooks as any plugin's.

`Station` and `Work` are public, for plugins that describe a machine. All else here is private.
"""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from soda_core import hookimpl

if TYPE_CHECKING:
    from soda_core import Process, StockRule
    from soda_processes.station import Station as Station
    from soda_processes.station import Work as Work
else:
    __all__ = ["Station", "Work"]

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'soda_processes' has no attribute '{name}'")
        return getattr(import_module("soda_processes.station"), name)


@hookimpl
def soda_net_processes() -> list[type[Process]]:
    # Imported here because every command loads this module, and few of them need a process type.
    from soda_processes.anodising import Anodising
    from soda_processes.assembly import Assembly
    from soda_processes.contract_manufacturer import ContractManufacturer
    from soda_processes.flows.aggregators import InputAggregator, OutputAggregator
    from soda_processes.flows.inventory import Inventory
    from soda_processes.flows.machine import Machine
    from soda_processes.heat_treatment import HeatTreatment
    from soda_processes.inspection import Inspection
    from soda_processes.machining.grinding import Grinding
    from soda_processes.machining.machines import CncMachining, Drilling, Milling, Turning
    from soda_processes.machining.sawing import Sawing
    from soda_processes.operation import Operation
    from soda_processes.route import Route
    from soda_processes.shearing import Shearing
    from soda_processes.supplier import Supplier

    return [
        Supplier,
        ContractManufacturer,
        Operation,
        Route,
        Shearing,
        Sawing,
        Turning,
        Milling,
        Drilling,
        CncMachining,
        HeatTreatment,
        Grinding,
        Anodising,
        Inspection,
        Assembly,
        Machine,
        Inventory,
        InputAggregator,
        OutputAggregator,
    ]


@hookimpl
def soda_net_rules() -> list[type[StockRule]]:
    from soda_processes.stock_rules import FixedLot, MinMax, Mrp, OrderUpTo, Schedule

    return [OrderUpTo, MinMax, FixedLot, Mrp, Schedule]


@hookimpl
def soda_net_examples() -> list[Path]:
    return sorted(
        path for path in (Path(__file__).parent / "examples").iterdir() if path.suffix in (".yaml", ".xlsx")
    )
