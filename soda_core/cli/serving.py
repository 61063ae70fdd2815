"""serve."""

from typing import Annotated

import typer

import soda_core
from soda_core.cli import options as o


def serve(
    port: Annotated[int, typer.Option(help="On this machine's loopback. 0 takes any free one.")] = 8765,
    plugins: o.Plugins = None,
    store: o.Store = o.DEFAULT_STORE,
) -> None:
    """Show the store in a browser: live runs, reports and comparisons."""
    soda_core.serve(
        store=store,
        port=port,
        plugins=plugins or (),
        ready=lambda address: print(f"Open {address} in a browser. Ctrl-C stops serving.", flush=True),
    )
