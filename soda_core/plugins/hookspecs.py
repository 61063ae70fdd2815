"""The hooks that a plugin may implement. Built-in parts use the same ones."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import pluggy

PROJECT = "soda_net"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)

if TYPE_CHECKING:
    from pathlib import Path

    from typer import Typer


class Command(NamedTuple):
    """A command for `soda-net`. `load` returns its Typer app, and is called only when it is run."""

    name: str
    """The word after `soda-net`."""
    summary: str
    """One line for `--help`."""
    load: Callable[[], Typer]
    """Imports the command when it is used, and returns its Typer app."""
    audit: Callable[[Any, Any], list[str]] | None = None
    """For `soda-net audit`: what is wrong with a finished journal of this name, given its inputs and its result."""


class Hooks:
    @hookspec
    def soda_net_processes(self) -> Iterable[type[Any]]:
        """Return process types: subclasses of `Process`."""
        return ()

    @hookspec
    def soda_net_rules(self) -> Iterable[type[Any]]:
        """Return rules for reordering stock: subclasses of `StockRule`."""
        return ()

    @hookspec
    def soda_net_distributions(self) -> Iterable[Any]:
        """Return `Distribution` objects, which formulas can then call."""
        return ()

    @hookspec
    def soda_net_algorithms(self) -> Iterable[type[Any]]:
        """Return algorithms: subclasses of `Algorithm`."""
        return ()

    @hookspec
    def soda_net_simulators(self) -> Iterable[type[Any]]:
        """Return simulators that have no formulas: subclasses of `Simulator`."""
        return ()

    @hookspec
    def soda_net_layouts(self) -> Iterable[type[Any]]:
        """Return layouts of exported tables, for `soda-net import`: subclasses of `Layout`."""
        return ()

    @hookspec
    def soda_net_examples(self) -> Iterable[Path]:
        """Return the paths of example model files. `heat_sink.yaml` is named `heat-sink`."""
        return ()

    @hookspec
    def soda_net_commands(self) -> Iterable[Command]:
        """Return `Command` objects, which add to the command line."""
        return ()
