"""The default search for simulators. A round explores, calibrates, and then attempts a certificate."""

import logging

import numpy as np
from pydantic import BaseModel

from soda_black_box import budget as budgets
from soda_black_box.engine import certify, propose, secure_start, simulate, space_of, start_of
from soda_black_box.explorer import FIRST_RADIUS, Explorer, Memory
from soda_black_box.sites import Target
from soda_core import Search

logger = logging.getLogger("soda_net")

# An iteration takes this share of the exploring so far, and at least this share of all of it.
_GROWTH, _LEAST_SHARE = 0.1, 0.015
_CALIBRATIONS, _MORE = 4, 1.5
_FOR_A_SPREAD = 4  # replications at a site


class Round(BaseModel):
    """The run's replications at which each of its stages ends."""

    memory: Memory
    began: int
    explored: int
    calibrated: int
    certified: int
    ends: int
    """What is left after `certified` pays for a second attempt, with a wider margin."""
    targets: list[Target]
    is_pilot: bool = False
    """Its exploring is to find out how many calls the margin is worth."""
    attempted: bool = False


def run(search: Search, budget: int | None) -> None:
    if search.state is not None:
        round_: Round | None = Round.model_validate(search.state)
    elif (start := start_of(search, "soda-box")) is not None:
        secure_start(search, budget)
        calls = budget or search.replications + budgets.least_usual(search)
        round_ = _planned(search, Memory(centre=start, radii=[FIRST_RADIUS] * len(start)), calls)
        round_.is_pilot = budget is None and search.costly and bool(round_.targets)
        if not round_.is_pilot:
            budgets.warn_if_too_small(search, calls - search.replications)
    else:
        return
    while round_ := round_ and (_next(search, round_, budget) if round_.attempted else round_):
        with search.while_time_lasts():
            while _explore(search, round_) or _calibrate(search, round_):
                search.prefer(propose(search, round_.memory.centre, "centre"), round_.memory.cost)
                search.checkpoint(round_.model_dump(mode="json"))
                round_ = _replanned(search, round_, budget)
        _attempt(search, round_, budget)
        search.checkpoint(round_.model_dump(mode="json"))
    search.note(message=budgets.parting_words(search))


def _explorer(search: Search, round_: Round) -> Explorer:
    return Explorer(space_of(search), round_.targets, round_.memory, search.rng())


def _explore(search: Search, round_: Round) -> bool:
    """One iteration: a design on common seeds, a probe of the centre, and a step. False when there is to be none."""
    explorer, used = _explorer(search, round_), search.replications
    left, least = round_.explored - used, 1 if np.isnan(search.probabilities).all() else _FOR_A_SPREAD
    if left < 3 * least or explorer.is_converged:
        return False
    search.phase = "explore"
    calls = max(_GROWTH * (used - round_.began), _LEAST_SHARE * (round_.explored - round_.began))
    calls = left if left < 1.5 * calls else calls
    probing = budgets.PROBING * bool(round_.targets)
    count = 2 * explorer.size + 2 if round_.memory.sites else 3 * explorer.size + 7
    points = explorer.design(min(count, int(left * (1 - probing) / least) - 1, 40))
    size = max(int(calls * (1 - probing) / len(points)), least)
    explorer.learn(simulate(search, points, [size] * len(points), f"block {round_.memory.blocks}"))
    if probe := min(int(probing / (1 - probing) * size * len(points)), round_.explored - search.replications):
        explorer.learn_level(simulate(search, [round_.memory.centre], [probe])[0])
    explorer.move()
    return True


def _calibrate(search: Search, round_: Round) -> bool:
    """Only the levels of the constraints are in doubt now, so every call goes to the plan that may be certified."""
    left = round_.calibrated - search.replications
    if left < 2 or not round_.targets or _explorer(search, round_).is_converged:
        return False
    search.phase = "calibrate"
    size = max((round_.calibrated - round_.explored) // _CALIBRATIONS, 2)
    explorer = _explorer(search, round_)
    explorer.learn_level(simulate(search, [round_.memory.centre], [left if left < 1.5 * size else size])[0])
    explorer.move(reach=0.7)
    return True


def _attempt(search: Search, round_: Round, budget: int | None) -> None:
    """A failed attempt is one more probe. The next aims as high as the calls that are left require.

    With no budget, there are calls for a second attempt as large as the first.
    """
    memory, earlier, round_.attempted = round_.memory, search.certified, True
    if earlier and (memory.cost is None or _is_same(search, memory, earlier.candidate)):
        return
    calls = min(round_.certified - search.replications, 2 * (round_.certified - round_.calibrated))
    ends = round_.ends + calls * (budget is None and search.costly)
    while seen := certify(search, _rounded(search, memory), budgets.affordable(search, calls), memory.cost):
        calls = budgets.affordable(search, ends - search.replications)
        explorer = _explorer(search, round_)
        explorer.learn_level(seen)
        if (
            (search.certificate and search.certificate.passed)
            or not round_.targets
            or budgets.planned(search, calls) < budgets.fewest_to_certify(search)
        ):
            return
        if search.certificate and search.certificate.losses:
            memory.losses = [max(-(worst or 0.0), 0.0) for worst in search.certificate.losses]
        explorer.targets = budgets.aims(search, calls, seen.calls + round_.calibrated - round_.explored)
        explorer.move(reach=2.0)


def _rounded(search: Search, memory: Memory) -> list[float]:
    """To a thousandth of each radius, which no model can resolve, unless that breaks a deterministic constraint."""
    widths = np.array(memory.radii) * (search.high - search.low)
    places = 3 - np.floor(np.log10(np.where(widths > 0, widths, 1e-9)))
    x = np.clip(
        [round(value, int(count)) for value, count in zip(memory.centre, places, strict=True)],
        search.low,
        search.high,
    )
    return memory.centre if search.shortfalls(x).any() else x.tolist()


def _is_same(search: Search, memory: Memory, candidate: int) -> bool:
    return bool(np.allclose(search.controls(candidate), _rounded(search, memory), rtol=1e-9, atol=0))


def _planned(search: Search, memory: Memory, ends: int, began: int | None = None) -> Round:
    began = search.replications if began is None else began
    shares = budgets.shares(search, ends - began)
    explored, calibrated, certified = (began + calls for calls in np.cumsum(shares).tolist())
    targets = budgets.first_targets(search, ends - began)
    stages = {"explored": explored, "calibrated": calibrated, "certified": certified, "ends": ends}
    return Round(memory=memory, began=began, targets=targets, **stages)


def _replanned(search: Search, round_: Round, budget: int | None) -> Round:
    """A resume may have changed the budget. The clock may end the round sooner, as calls come to be timed."""
    used, is_pilot = search.replications, round_.is_pilot and budget is None
    ends = max(budget or round_.ends, used)
    if is_pilot and round_.explored - used < 3 * _FOR_A_SPREAD:
        wanted = round_.began + _worthwhile(search, round_)
        is_pilot = wanted > _MORE * ends  # then it explores further, and asks again
        ends = max(ends, wanted)
    ends = used + budgets.affordable(search, ends - used)
    planned = round_ if ends == round_.ends else _planned(search, round_.memory, ends, round_.began)
    return planned.model_copy(update={"is_pilot": is_pilot})


def _worthwhile(search: Search, round_: Round) -> int:
    memory = round_.memory
    prices = memory.prices or [0.0] * len(search.probabilities)
    calls = budgets.worthwhile(
        search, prices, memory.probes[-1].responses[0].mean if memory.probes else np.inf
    )
    if calls > round_.ends - round_.began == budgets.least_usual(search) and search.affordable() is None:
        logger.warning(
            "this run will take %s calls or more, to keep the cost of its certificate's margin down. For fewer, give"
            " --option budget=N or a time limit, now or with `resume`",
            f"{calls:,}",
        )
    budgets.warn_if_too_small(search, calls)
    return calls


def _next(search: Search, last: Round, budget: int | None) -> Round | None:
    """With more time, or a larger budget. After a certificate, a short round would only widen its margins."""
    used, affordable = search.replications, search.affordable()
    if budget is not None and budget > last.ends:
        calls = budgets.affordable(search, budget - used)
    elif budget is None and affordable is not None:
        calls = affordable if affordable < 8 * used else 2 * used
    else:
        return None
    if calls < (max((last.ends - last.began) * 0.8, 10) if search.certified else 10):
        return None
    budgets.warn_if_too_small(search, calls)
    return _planned(search, last.memory, used + calls)
