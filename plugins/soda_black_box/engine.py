"""Between a run's `Search` and the methods, which know nothing of it."""

from collections.abc import Sequence

import numpy as np

from soda_black_box.budget import affordable, fewest_to_certify, least_usual, planned
from soda_black_box.gaussian_process import Array
from soda_black_box.region import Region, Space
from soda_black_box.sites import Site, Summary
from soda_core import InputError, Search, Tally

# Each constraint has a model of its own, and a fit costs the cube of some multiple of the controls.
_MOST_CONTROLS = _MOST_CONSTRAINTS = 100
# The most calls for a given plan's certificate: as a share of the budget, and in least certificates.
_START_SHARE, _AMPLE_START = 0.2, 8


def space_of(search: Search) -> Space:
    equality = np.array(search.limits(search.low)[1], dtype=bool)
    return Space(search.low, search.high, search.integer, lambda x: search.limits(x)[0], equality)


def start_of(search: Search, algorithm: str) -> list[float] | None:
    """The given plan or the middle of the bounds, moved if need be to keep the deterministic constraints.

    If nothing keeps them, the run is told so.
    """
    if len(search.low) > _MOST_CONTROLS or len(search.probabilities) > _MOST_CONSTRAINTS:
        raise InputError(
            f"{algorithm} takes at most {_MOST_CONTROLS} controls and {_MOST_CONSTRAINTS} random "
            f"constraints; this model has {len(search.low)} and {len(search.probabilities)}"
        )
    given = (search.low + search.high) / 2 if search.best is None else search.controls(search.best)
    region = Region(space_of(search), search.settle(given), 1.0)
    for point in (np.zeros(len(given)), *region.sample(30, search.rng())):
        if (near := region.nearest(point)) is not None:
            return list(region.controls(near).tolist())
    search.certify(propose(search, given, "start"), 2)
    search.note(message="No controls were found that keep the deterministic constraints.")
    return None


def secure_start(search: Search, budget: int | None) -> None:
    """Certify the given plan first, if a few calls show it to hold. For formulas, the run has done so already."""
    fewest = fewest_to_certify(search)
    calls = affordable(
        search, min(int(_START_SHARE * (budget or least_usual(search))), _AMPLE_START * fewest)
    )
    if search.best is None or search.certificate or not (search.costly and len(search.probabilities)):
        return
    if calls < 1.25 * fewest or search.shortfalls(search.controls(search.best)).any():
        return
    for size in (2, fewest // 4):  # most starts that fail do so at once
        [tally] = search.simulate([search.best], size)
        holds = (
            slack.mean >= 0 if np.isnan(required) else share >= required
            for slack, share, required in zip(
                tally.slacks, tally.estimates, search.probabilities, strict=True
            )
        )
        if not (tally.finite and all(holds)):
            return
    search.certify(search.best, calls - size, tally.cost.mean)


def propose(search: Search, x: Sequence[float] | Array, phase: str) -> int:
    return search.propose(search.settle(np.array(x)), phase, search.best)


def simulate(
    search: Search, points: Sequence[Sequence[float] | Array], sizes: Sequence[int], sample: str | None = None
) -> list[Site]:
    """One call at each point comes first, so that the rest are not spent where the simulator breaks.

    A point whose first call failed gets one more, on another seed.
    """
    candidates = [propose(search, x, "search") for x in points]
    firsts = [1 if search.costly else size for size in sizes]
    tallies = search.simulate(candidates, firsts, sample=sample, moments=True)
    sites = [site_of(x, tally) for x, tally in zip(points, tallies, strict=True)]
    rest = {
        index: size - site.calls if site.works else 1
        for index, (size, site) in enumerate(zip(sizes, sites, strict=True))
        if size > site.calls
    }
    if rest:
        chosen, others = [candidates[index] for index in rest], sample and f"{sample}, and more"
        tallies = search.simulate(chosen, list(rest.values()), sample=others, moments=True)
        for index, tally in zip(rest, tallies, strict=True):
            sites[index] = sites[index].plus(site_of(points[index], tally))
    return sites


def site_of(x: Sequence[float] | Array, tally: Tally) -> Site:
    """A formula model's certificate keeps no moments of its slacks, so as a site it does not work."""
    responses = [Summary(*moments) for moments in (tally.cost, *tally.slacks)]
    responses += [Summary(0, 0.0, 0.0)] * (len(tally.successes) - len(tally.slacks))
    return Site(np.asarray(x, dtype=float).tolist(), tally.size, responses, tally.successes)


def certify(search: Search, x: Sequence[float], calls: int, cost: float | None) -> Site | None:
    """An attempt within so many replications. Returns what it saw."""
    best = propose(search, x, "answer")
    if calls < 1:
        search.prefer(best, cost)
        return None
    outcome = search.certify(best, planned(search, calls), cost)
    return site_of(x, outcome.tally) if outcome else None
