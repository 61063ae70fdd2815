"""Running an algorithm's code, until it ends or time is up."""

import logging
from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

from soda_core.runs.attempts import Attempts
from soda_core.runs.ledger import TIME_IS_UP, Ledger
from soda_core.runs.replay import Diverged, ReplayedSearch
from soda_core.search.algorithm import Algorithm
from soda_core.stopping import Supervisor

logger = logging.getLogger("soda_net")


def run_algorithm(ledger: Ledger, attempts: Attempts, algorithm: Algorithm) -> None:
    def supervised(work: Callable[[ReplayedSearch], None]) -> None:
        with search.while_time_lasts():
            supervisor = ledger.endings.enter_context(closing(Supervisor(ledger.control.check)))
            supervisor.run(lambda: work(search))

    search, progress = ReplayedSearch(ledger, attempts, algorithm.name), ledger.progress
    steps = None if type(algorithm).step is Algorithm.step else _Steps(algorithm)
    try:
        supervised(steps.run if steps else algorithm.run)
        if steps and search.is_overtime:
            supervised(steps.finish)
    except Diverged:
        logger.warning("%s does not repeat what it did; carrying on from its last checkpoint", algorithm.name)
        progress.checkpoint = ledger.writer.counts["steps"]
        return
    if search.is_overtime:
        progress.notes["message"] = TIME_IS_UP
    else:
        progress.checkpoint = ledger.search.step
    progress.done = True
    ledger.end_step()


class _Steps(NamedTuple):
    """An algorithm that has `step`, as one that has `run`."""

    algorithm: Algorithm

    def run(self, search: ReplayedSearch) -> None:
        while not search.take(self.algorithm.step(search, search.state)).done:
            pass

    def finish(self, search: ReplayedSearch) -> None:
        search.take(self.algorithm.finish(search, search.stored_state()))
