"""The built-in algorithms, as a plugin."""

from typing import Any

from soda_core import hookimpl


@hookimpl
def soda_net_algorithms() -> list[type[Any]]:
    from soda_core.algorithms.g_soda import GSoda
    from soda_core.algorithms.ihos import Ihos
    from soda_core.algorithms.soda_plus.outline import SodaPlus

    return [SodaPlus, GSoda, Ihos]
