"""Driving an algorithm that has a `step` method."""

import json
from contextlib import suppress

from soda_core.execution.control import OutOfTime
from soda_core.runs.ledger import TIME_IS_UP, Ledger
from soda_core.search.algorithm import Algorithm, Step
from soda_core.search.checking import checked_step
from soda_core.stopping import abandonable
from soda_storage.writer import encode


def take_step(ledger: Ledger, algorithm: Algorithm) -> None:
    search, progress = ledger.search, ledger.progress

    def checked(step: Step) -> Step:
        return checked_step(step, algorithm.name, ledger.writer.counts["candidates"])

    ledger.keep_time_for_a_certificate()
    try:
        ledger.control.check()
        step = checked(abandonable(algorithm.step, search, json.loads(ledger.state)))
    except OutOfTime:
        ledger.use_all_the_time()
        step = Step(json.loads(ledger.state), "finish")
        with suppress(OutOfTime):
            step = abandonable(algorithm.finish, search, json.loads(ledger.state))
        step = checked(step)
        step = step._replace(done=True, notes={**(step.notes or {}), "message": TIME_IS_UP})
    if step.best is not None:
        ledger.prefer(step.best, step.cost)
    progress.to_certify, progress.done = step.certify, step.done
    progress.notes, ledger.state = progress.notes | dict(step.notes or {}), encode(step.state)
    ledger.end_step(step.phase)
