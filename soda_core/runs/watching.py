"""Following a run from another process. Each look reads only what is new, and never a batch."""

import time
from collections.abc import Callable

from soda_core.certificate.certificate import Certificate, standing
from soda_core.results.estimates import left_out
from soda_core.runs.history.stored_run import StoredRun, certificate_of
from soda_core.runs.history.storing import StorePath, open_store
from soda_core.runs.ledger import Update

_SECONDS_BETWEEN_LOOKS = 1.0


class Watch:
    """One run's progress, as its own terminal shows it."""

    def __init__(self, stored: StoredRun) -> None:
        self.problem = stored.problem
        self._attempts = 0
        self._answer: Certificate | None = None

    def look(self, stored: StoredRun) -> Update:
        store, run, sign = stored.store, stored.name, -1 if self.problem.maximize else 1
        for row in store.rows("certificates", run, after=self._attempts):
            self._answer = standing(self.problem, self._answer, certificate_of(row))
            self._attempts = row["number"]
        step = store.last("steps", run)
        return Update(
            run,
            step["phase"] if step else "start",
            stored.row["seconds"],
            store.count("candidates", run),
            stored.row["replications"],
            sign * step["cost"] if step and step["cost"] is not None else None,
            sign * self._answer.tally.cost.mean if self._answer and not left_out(self.problem) else None,
        )


def follow(path: StorePath, run: str | None, progress: Callable[[Update], None] | None) -> str:
    """Wait until the run is no longer live. Returns its id."""
    with open_store(path) as store:
        run, watch, shown = str(store.run(run, "optimize")["run"]), None, None
        while store.status(store.run(run)) == "running":
            with store.snapshot(), (stored := StoredRun(store, store.run(run))).blaming_damage():
                watch = watch or Watch(stored)
                update = watch.look(stored)
            if progress and update != shown:
                progress(shown := update)
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        return run
