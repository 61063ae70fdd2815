"""Progress on standard error: one live line on a terminal, and a plain line now and then in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from soda_core.report.blocks import show
from soda_core.runs.ledger import Update


def describe(update: Update) -> str:
    best = "no feasible plan yet" if update.cost is None else f"best {show(update.cost, 6)}"
    best = best if update.certified_cost is None else f"certified {show(update.certified_cost, 6)}"
    return (
        f"run {update.run}  {update.seconds:.1f} s  {update.phase}  {update.candidates:,} candidates "
        f" {update.replications:,} replications  {best}"
    )


class _Log:
    def __init__(self) -> None:
        self.last: Update | None = None

    def __call__(self, update: Update) -> None:
        last = self.last
        is_news = last is None or (update.run, update.certified_cost) != (last.run, last.certified_cost)
        # Lines thin out as a run ages: three days make about 500.
        if is_news or (last and update.seconds - last.seconds >= min(2 + 0.1 * update.seconds, 600)):
            self.last = update
            with suppress(OSError):  # a closed terminal or a full log must not stop the run
                print(describe(update), file=sys.stderr, flush=True)


@contextmanager
def watching() -> Iterator[Callable[[Update], None]]:
    if not sys.stderr.isatty():
        yield _Log()
        return
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner

    spinner = Spinner("dots", "starting")
    live = Live(
        spinner, console=Console(stderr=True), transient=True, refresh_per_second=8, redirect_stdout=False
    )

    def shown(update: Update) -> None:
        """It starts only now, so that no warning of the reading joins its line."""
        spinner.update(text=describe(update))
        live.start(refresh=True)

    try:
        yield shown
    finally:
        with suppress(OSError):
            live.stop()
