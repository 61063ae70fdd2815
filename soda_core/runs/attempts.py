"""Attempts at a certificate: those that an algorithm asks for, and the last ones of a run that has none."""

import json
import logging
import math
from dataclasses import replace

import numpy as np

from soda_core.certificate.certificate import Certificate, Method, closed_probabilities, judge, standing
from soda_core.certificate.stopping_rules import CallStoppingRule, StoppingRule, can_be_sequential
from soda_core.execution.run_control import GRACE_SECONDS
from soda_core.files.json_text import json_text
from soda_core.problem.problem import Array
from soda_core.runs.history.safe_plans import cheapest_safe_plan
from soda_core.runs.history.stored_run import FINISHING
from soda_core.runs.ledger import Ledger
from soda_core.search.finishing.comparison import CommonDraws
from soda_core.search.finishing.rates import lowered
from soda_core.search.finishing.rounding import rounded
from soda_core.search.finishing.settable_digits import settable

logger = logging.getLogger("soda_net")

# The last attempt has this many replications even when time is up, if a second allows.
_LAST_RESORT = 2000


class Attempts:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.search, self.problem = ledger, ledger.search, ledger.problem
        self._too_late = False

    def plan_last(self) -> bool:
        """An uncertified run ends by measuring its closest candidate; and then any plan that it has seen hold."""
        ledger, search, latest = self.ledger, self.search, self.search.certificate
        if search.certified or self.problem.simulator or self._too_late:
            return False
        if ledger.answer and ledger.progress.best is None:
            return False
        ledger.use_all_the_time()
        size, affordable = search.certificate_size(), search.affordable()
        least = min(_LAST_RESORT, math.ceil(1 / search.seconds_per_replication))
        size = size if affordable is None else min(size, max(affordable, least))
        search.commit()
        if safe := self._safe_plan(size):
            ledger.prefer(*safe)
        elif latest and latest.candidate == ledger.progress.best:
            return False
        ledger.progress.to_certify, ledger.progress.sequential = size, affordable is None
        ledger.end_step()
        return True

    def _safe_plan(self, size: int) -> tuple[int, float] | None:
        """The algorithm's own best goes first, unless it is not believed to hold or there is time for only one."""
        progress, latest, limit = self.ledger.progress, self.search.certificate, self.ledger.control.deadline
        is_untried = not (latest and latest.candidate == progress.best)
        if limit is not None and self.ledger.control.seconds > limit + GRACE_SECONDS / 2 and not is_untried:
            return None
        if is_untried and progress.cost is not None and limit is None:
            return None
        return cheapest_safe_plan(self.ledger.stored, size, self.search.error)

    def make(self) -> None:
        """The attempt that is planned."""
        ledger, search, progress = self.ledger, self.search, self.ledger.progress
        assert progress.to_certify is not None
        ledger.use_all_the_time()
        if not (self.problem.simulator and search.seconds_left == 0):  # one call could overrun by hours
            ledger.phase = "certify"
            self._make(progress.to_certify, progress.sequential and can_be_sequential(self.problem))
        progress.to_certify, progress.sequential = None, False
        ledger.end_step()

    def make_unseen(self, candidate: int, size: int) -> None:
        """An attempt of the runner's own, for a plan just as it is."""
        if self._attempt(candidate, size, can_be_sequential(self.problem)):
            self.ledger.progress.unseen.append(self.search._attempts)

    def _make(self, size: int, is_sequential: bool) -> None:
        search, nominee = self.search, self._best_or_any()
        search._workspace.make_room()
        if outcome := self._attempt(self._finished(nominee, size), size, is_sequential):
            search.certificate = replace(outcome, candidate=nominee)  # the algorithm knows it by this number
            search.certified = standing(self.problem, search.certified, search.certificate)

    def _attempt(self, candidate: int, size: int, is_sequential: bool) -> Certificate | None:
        ledger, search, problem = self.ledger, self.search, self.problem
        x = search.controls(candidate)
        has_calls = problem.simulator is not None
        # The clock may cut calls short, and then only a sample of a fixed size has all of its error to spend.
        is_sequential &= not has_calls or ledger.control.deadline is None
        planned = size if is_sequential else None
        method = Method(
            list(closed_probabilities(problem, x)), planned, has_calls and is_sequential, has_calls
        )
        looks = (
            (CallStoppingRule if has_calls else StoppingRule)(problem, x, size, search.error)
            if is_sequential
            else None
        )
        tally = search.draw_certificate(candidate, size, looks)
        if tally is None:
            self._too_late = True
            return None
        if problem.averaged.any():
            search.commit()  # losses are read from the store
        losses = ledger.stored.losses(lambda step: step < search.step).bearing_on(x, tally)
        outcome = judge(problem, candidate, x, tally, search.error, losses, method=method)
        for row in method.closed:
            if outcome.lower_bounds[row] == 0 < closed_probabilities(problem, x)[row]:
                name = problem.chances[row].name
                logger.warning(
                    "a simulation contradicts the closed form of '%s'. Please report this fault", name
                )
        ledger.answer = standing(problem, ledger.answer, outcome)
        search._attempts = ledger.writer.add(
            "certificates",
            step=search.step,
            candidate=candidate,
            passed=outcome.passed,
            outcome=json_text(outcome.to_json()),
        )
        search.judge(candidate, "certified" if outcome.passed else "not certified")
        return outcome

    def _finished(self, nominee: int, size: int) -> int:
        """The plan to certify in the nominee's place. A simulator is too costly to try roundings on,
        and a search over periods rounds its own plans.
        """
        ledger, problem, control = self.ledger, self.problem, self.ledger.control
        if problem.is_opaque or not problem.rules.finishes_plans:
            return nominee
        x = plan = self.search.controls(nominee)
        began, seed = control.seconds, ledger.writer.row["seed"]
        with ledger.overtime():
            plan = self._touched(x, size, seed)
        if control.deadline is not None:  # the certificate was sized for the time that was left
            control.deadline += control.seconds - began
        if np.array_equal(plan, x):
            return nominee
        self.search.commit()  # so that the nominee can be read from the store
        thresholds = ledger.stored.required("candidates", nominee)["thresholds"]
        return self.search.propose(plan, FINISHING, nominee, thresholds and json.loads(thresholds))

    def _touched(self, x: Array, size: int, seed: int) -> Array:
        """Only a first attempt risks its margin on short settings."""
        sample = CommonDraws(self.problem, seed)
        x = lowered(sample, x, seed)
        if self.search.certificate is None or self.search.certificate.passed:
            x = settable(sample, x, size)
        return rounded(sample, x, size)

    def _best_or_any(self) -> int:
        if (best := self.ledger.progress.best) is None:
            x = self.problem.middle
            with self.ledger.overtime():
                x = self.search.settle(x)
            self.ledger.prefer(best := self.search.propose(x, "fallback"), None)
        return best
