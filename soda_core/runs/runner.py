"""The coordinator: drives an algorithm, certifies what it puts forward, and concludes the run."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from soda_core.errors import SodaError
from soda_core.execution.control import Control, Interrupted
from soda_core.execution.executors import Executor
from soda_core.files.json_text import json_text
from soda_core.history.reading import FINISHED
from soda_core.margins import suits_margins
from soda_core.reformulations.equalities import never_holds
from soda_core.results.diagnosis import diagnose, undiagnosed
from soda_core.results.figures import warn_if_approximate
from soda_core.runs.attempts import Attempts
from soda_core.runs.ledger import Ledger, Update
from soda_core.runs.replay import run_function
from soda_core.runs.result import Result
from soda_core.runs.securing import secure
from soda_core.runs.stepping import take_step
from soda_core.search.algorithm import Algorithm
from soda_core.stopping import abandonable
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
        control: Control,
        watch: Callable[[Update], None] | None,
        warnings: Sequence[str] = (),
    ) -> None:
        self.algorithm, self.ledger = algorithm, Ledger(writer, algorithm, executor, control, watch, warnings)

    def run(
        self, time_limit: float | None, extend: bool = False, options: Mapping[str, Any] | None = None
    ) -> Result:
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
            interruption.result = Result(self._result("interrupted"))
            raise
        except Exception as error:
            # A run that lost its disk or its cluster is interrupted; only a fault of its own fails it.
            with suppress(StoreError):
                search.commit(status="interrupted" if isinstance(error, SodaError | StoreError) else "failed")
            raise

    def _search(self) -> None:
        ledger, progress, attempts = self.ledger, self.ledger.progress, Attempts(self.ledger)
        progress.done |= not ledger.problem.simulator and never_holds(ledger.problem) is not None
        while progress.to_secure:
            secure(ledger, attempts)
        while not progress.done or progress.to_certify is not None or attempts.plan_last():
            if progress.to_certify is not None:
                attempts.make()
            elif type(self.algorithm).step is Algorithm.step:
                run_function(ledger, attempts, self.algorithm)
            else:
                take_step(ledger, self.algorithm)

    def _result(self, status: str) -> dict[str, Any]:
        return self.ledger.stored.result_so_far(status) | {"warnings": list(self.ledger.warnings)}

    def _bound(self, cost: float) -> None:
        from soda_core.relaxation.shop import BoundShop

        ledger = self.ledger
        with ledger.overtime():
            bound = ledger.search._run([BoundShop()])[0]
            if bound is not None and cost - bound <= _WIDEST_GAP * abs(cost):
                ledger.progress.proof |= {
                    "kind": "proven",
                    "bound": bound,
                    "reformulations": ["relaxation in means"],
                }
                ledger.end_step()
        ledger.search.commit()

    def _conclude(self) -> Result:
        ledger, search = self.ledger, self.ledger.search
        search.commit()
        search.certified = ledger.stored.certificates()[1]
        if search.certified and not ledger.progress.proof and suits_margins(ledger.problem):
            self._bound(search.certified.tally.cost.mean)
        result = self._result("certified" if search.certified else "uncertified")
        if not search.certified:
            result["diagnosis"], answer = undiagnosed(), ledger.stored.answer()
            with ledger.overtime():
                abandonable(diagnose, ledger.problem, result, answer, search.error)
        result |= {"seconds": round(ledger.control.seconds, 3), "warnings": list(ledger.warnings)}
        ledger.writer.add("results", content=json_text(result))
        search.commit(status=result["status"])
        return Result(result)
