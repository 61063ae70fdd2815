"""Plan maintenance turnarounds across a site, after chapters 5 and 6 of Amaran's thesis (2014)."""

from typing import TYPE_CHECKING, Any

from soda_core import Command, hookimpl

if TYPE_CHECKING:
    from typer import Typer


@hookimpl
def soda_net_commands() -> list[Command]:
    return [Command("turnaround", "Plan maintenance turnarounds across a site.", _load, _audit)]


def _load() -> "Typer":
    from soda_turnaround.cli import app

    return app


def _audit(inputs: Any, result: Any) -> list[str]:
    from soda_turnaround.runs import audit

    return audit(inputs, result)
