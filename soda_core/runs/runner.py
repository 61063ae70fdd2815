"""The coordinator: drives an algorithm, certifies what it puts forward, and concludes the run."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from soda_core.errors import SodaError
from soda_core.execution.executors import Executor
from soda_core.execution.run_control import Interrupted, RunControl
from soda_core.files.json_text import json_text
from soda_core.results.diagnosis import diagnose, undiagnosed
from soda_core.results.estimates import left_out
from soda_core.results.figures import warn_if_approximate
from soda_core.results.periods import by_period, warn_if_unsustained
from soda_core.runs.attempts import Attempts
from soda_core.runs.driving import run_algorithm
from soda_core.runs.history.stored_run import FINISHED
from soda_core.runs.ledger import Ledger, Update
from soda_core.runs.securing import secure
from soda_core.search.algorithm import Algorithm
from soda_core.search.margins import suits_margins
from soda_core.solvers.forms.equalities import never_holds
from soda_storage.errors import StoreError
from soda_storage.writer import Writer

# A bound that is further below a shop's cost than this share tells a planner nothing.
_WIDEST_GAP = 0.25


class Runner:
    def __init__(
        self,
        writer: Writer,
        algorithm: Algorithm,
        executor: Executor,
        control: RunControl,
        watch: Callable[[Update], None] | None,
        warnings: Sequence[str] = (),
    ) -> None:
        self.algorithm, self.ledger = algorithm, Ledger(writer, algorithm, executor, control, watch, warnings)

    def run(
        self, time_limit: float | None, extend: bool = False, options: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        ledger, search = self.ledger, self.ledger.search
        warn_if_approximate(ledger.problem)
        finished = ledger.writer.row["status"] in FINISHED
        if extend:
            ledger.progress.done = False
            ledger.progress.notes.pop("message", None)
        ledger.writer.row |= {"status": "running", "time_limit": time_limit}
        is_changed = dict(options or {}) != ledger.progress.options
        ledger.progress.options = dict(options or {})
        if finished or is_changed:
            ledger.end_step()  # so that it stays reopened if it is killed
        search.commit()
        try:
            self._search()
            return self._conclude()
        except Interrupted as interruption:
            search.commit(status="interrupted")
            interruption.result = self._result("interrupted")
            raise
        except Exception as error:
            # A run that lost its disk or its cluster is interrupted; only a fault of its own fails it.
            with suppress(StoreError):
                search.commit(status="interrupted" if isinstance(error, SodaError | StoreError) else "failed")
            raise
        finally:
            ledger.endings.close()

    def _search(self) -> None:
        ledger, progress, attempts = self.ledger, self.ledger.progress, Attempts(self.ledger)
        progress.done |= not ledger.problem.is_opaque and never_holds(ledger.problem) is not None
        while progress.to_secure:
            secure(ledger, attempts)
        while not progress.done or progress.to_certify is not None or attempts.plan_last():
            if progress.to_certify is not None:
                attempts.make()
            else:
                run_algorithm(ledger, attempts, self.algorithm)

    def _result(self, status: str) -> dict[str, Any]:
        return self.ledger.stored.result_so_far(status) | {"warnings": list(self.ledger.warnings)}

    def _bound(self, cost: float) -> None:
        from soda_core.solvers.relaxation.shop_bound import BoundShop

        ledger = self.ledger
        with ledger.overtime():
            bound = ledger.search._run([BoundShop()])[0]
            if bound is not None and cost - bound <= _WIDEST_GAP * abs(cost):
                forms = ["relaxation in means"]
                ledger.progress.proof |= {"kind": "proven", "bound": bound, "reformulations": forms}
                ledger.end_step()
        ledger.search.commit()

    def _conclude(self) -> dict[str, Any]:
        ledger, search = self.ledger, self.ledger.search
        search.commit()
        search.certified = ledger.stored.certificates()[1]
        if search.certified and not ledger.progress.proof and suits_margins(ledger.problem):
            self._bound(search.certified.tally.cost.mean)
        is_certified = search.certified and not left_out(ledger.problem)
        result = self._result("certified" if is_certified else "uncertified")
        if ledger.problem.loop and (answer := ledger.stored.answer()):
            with ledger.overtime():
                result |= by_period(ledger.problem, answer.x, ledger.writer.row["seed"])
            warn_if_unsustained(result)
        if not is_certified:
            result["diagnosis"] = undiagnosed()
        if not search.certified:
            answer = ledger.stored.answer()
            with ledger.overtime():
                diagnose(ledger.problem, result, answer, search.error)
        result |= {"seconds": round(ledger.control.seconds, 3), "warnings": list(ledger.warnings)}
        ledger.writer.add("results", content=json_text(result))
        search.commit(status=result["status"])
        return result
