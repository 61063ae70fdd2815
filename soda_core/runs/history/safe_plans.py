"""Finding, among the plans that a run has simulated, one that a certificate is all but sure to pass."""

import json
from collections import defaultdict

import numpy as np

from soda_core.certificate import sample_sizes
from soda_core.problem.feasibility import broken_limits
from soda_core.runs.history.stored_run import StoredRun
from soda_core.simulation import as_probability
from soda_core.simulation.tally import Tally, merge

# Only so many of the latest batches are read, and a plan needs so many replications among them.
_BATCHES, _LEAST_SIZE = 5000, 200
# After this many attempts in all, the search's samples are plainly no guide.
_MOST_ATTEMPTS = 40


def cheapest_safe_plan(stored: StoredRun, size: int, error: float) -> tuple[int, float] | None:
    """The candidate and its cost, for an attempt of this size. Those that have had an attempt are left out."""
    attempts = list(stored.store.rows("certificates", stored.name))
    if len(attempts) >= _MOST_ATTEMPTS:
        return None
    tried, problem = {stored.nominee(row["candidate"]) for row in attempts}, stored.problem
    batches: dict[int, dict[str, str]] = defaultdict(dict)
    for row in stored.store.latest("batches", stored.name, _BATCHES):
        if row["purpose"] == "search" and row["candidate"] not in tried:
            batches[row["candidate"]][row["key"]] = row["tally"]
    tallies = {
        candidate: merge([_counts(text) for text in texts.values()]) for candidate, texts in batches.items()
    }
    even = as_probability.at_even_odds(problem)
    for candidate, tally in sorted(tallies.items(), key=lambda entry: entry[1].cost.mean):
        if tally.finite and tally.size >= _LEAST_SIZE:
            marks = sample_sizes.pass_marks(even, size, error)
            spare = 2 * np.sqrt(np.abs(marks * (1 - marks)) * (1 / size + 1 / tally.size))
            is_safe = np.all(as_probability.shares(problem, tally) >= marks + spare)
            if is_safe and not broken_limits(problem, stored.controls(candidate)):
                return candidate, tally.cost.mean
    return None


def _counts(text: str) -> Tally:
    """Batches with and without quantiles cannot be merged."""
    return Tally.from_json(json.loads(text) | {"quantiles": []})
