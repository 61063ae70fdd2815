"""Small models from the whole formula language, each with the same model in NumPy, and its claims put to brute force.

For a long run: python tests/claims.py SECONDS [--first-seed N] [--fault NAME]
A fault is one that the exact forms could have, and is put in to show what the cross-examination catches.
"""

import argparse
import itertools
import json
import logging
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

import soda_core
from soda_core.expressions.distributions.repeats import OF_MANY
from soda_core.simulation.batches import Workspace
from soda_core.solvers.backends import mixed_nonlinear
from soda_core.solvers.exact_plans import SolveExactly
from soda_core.solvers.forms import mean_forms, quantile_bound
from soda_core.solvers.forms.closed_forms import closed_forms

SIZE = 24_000
UNITS = [1, 1, 1, 1e-9, 1e-6, 1e-3, 1e4, 1e9, 1e12]


def pick(values):
    return lambda u: np.array(values, dtype=float)[(u() * len(values)).astype(int)]


def normal(mean, sd):
    return lambda u: mean + sd * stats.norm.ppf(u())


def law(frozen):
    return lambda u: frozen.ppf(u())


def repeated(count):
    def draw(u):
        counts = np.floor(count(u))
        return counts + 0.3 * np.sqrt(counts) * normal(0, 1)(u)

    return draw


# Each takes a function that gives new stratified uniforms. With these, the shares of a sample are exact.
EVEN = {
    "empirical([1, 2, 6, 8])": pick([1, 2, 6, 8]),
    "empirical([-2, 1, 1, 3, 4, 4, 5, 7, 7, 9])": pick([-2, 1, 1, 3, 4, 4, 5, 7, 7, 9]),
    "[1, 7][pick(2)]": pick([1, 7]),
}
DRAWS = EVEN | {
    "normal(3, 1)": normal(3, 1),
    "normal(2, 0.2)": normal(2, 0.2),
    "uniform(1, 5)": law(stats.uniform(1, 4)),
    "exponential(2)": law(stats.expon(scale=2)),
    "gamma(3, 1)": law(stats.gamma(3)),
    "weibull(2, 3)": law(stats.weibull_min(2, scale=3)),
    "triangular(1, 2, 6)": law(stats.triang(0.2, 1, 5)),
    "truncnormal(2, 2, 0, 8)": law(stats.truncnorm(-1, 3, 2, 2)),
    "poisson(3)": law(stats.poisson(3)),
    "binomial(6, 0.5)": law(stats.binom(6, 0.5)),
    "max(normal(2, 2), 0)": lambda u: np.maximum(normal(2, 2)(u), 0),
    "normal(uniform(1, 5), 1)": lambda u: 1 + 4 * u() + normal(0, 1)(u),
    "binomial(uniform(2, 9), 0.5)": lambda u: stats.binom.ppf(u(), np.floor(2 + 7 * u()), 0.5),
    "repeat(uniform(0, 5), normal(1, 0.3))": repeated(lambda u: 5 * u()),
    "repeat(binomial(5, 0.6), normal(1, 0.3))": repeated(law(stats.binom(5, 0.6))),
    "[1, 2, 12][binomial(2, 0.2)]": lambda u: np.array([1.0, 2, 12])[
        stats.binom.ppf(u(), 2, 0.2).astype(int)
    ],
    "[1, 2, 12][empirical([0, 0, 0, 1, 2])]": pick([1, 1, 1, 2, 12]),
    "[1, 2, 12][pick([5, 2, 1])]": pick([1, 1, 1, 1, 1, 2, 2, 12]),
}
LINKED = ["spread", "price", "other"]  # correlated, and `spread` is the sd of `price`
SIDES = [
    "x",
    "y",
    "x + y",
    "2 * x - y",
    "sqrt(y)",
    "min(x, 2 * y)",
    "9 - x",
    "12 - x - y",
    "log(y)",
    "7 - x**2 / 9",
]
SHAPES = [
    "U * ({s}) >= U * {d}",
    "U * ({s}) + U > U * {d}",
    "x * (U * {d}) <= 12 * U",
    "({s}) * (U * {d}) >= 3 * U",
    "x * (U * {d}) + y * (U * {e}) <= 30 * U",
    "x * (U * {d}) + y * (U * {e}) >= 9 * U",
]
COSTS = [
    "x + y",
    "y - 3 * x",
    "-2 * x - 3 * y",
    "(U * x - 2 * U)**2 / U**2 + y",
    "14 * U / (y * U) + y + x",
    "x * {d} + 3 * y",
    "y * {d} * {e} - x",
    "(x - {d})**2 + y",
    "max(x, y) - sqrt(U * y) / sqrt(U)",
    "exp(x / 4) + (U * y)**1.5 / U**1.5",
    "x + 4 * y - 9 * log(U * y) + 9 * log(U)",
]
FUNCTIONS = {"sqrt": np.sqrt, "log": np.log, "exp": np.exp, "min": np.minimum, "max": np.maximum}


class Case(NamedTuple):
    model: dict
    plans: np.ndarray  # on a grid, in the controls' own units
    costs: np.ndarray  # each plan's mean cost is surely below this
    holds: np.ndarray  # each plan surely holds


def generated(seed):
    rng = np.random.default_rng(seed)

    def uniforms():
        return rng.permutation((np.arange(SIZE) + 0.5) / SIZE)

    unit, money, own = (float(rng.choice(UNITS)) for _ in range(3))
    link, first, second = rng.choice([-0.8, 0.6]), normal(0, 1)(uniforms), normal(0, 1)(uniforms)
    score, spread = link * first + np.sqrt(1 - link**2) * second, 4 * stats.norm.cdf(first)
    values = {"spread": spread, "price": 4 + spread * score, "other": 3 + first, "U": unit, **FUNCTIONS}
    lets = {"spread": "uniform(0, 4)", "price": "normal(4, spread)", "other": "normal(3, 1)"}

    def drawn():
        if rng.random() < 0.2:
            return rng.choice(LINKED)
        text, name = rng.choice(list(EVEN if rng.random() < 0.15 else DRAWS)), f"d{len(lets)}"
        lets[name], values[name] = text, DRAWS[text](uniforms)
        return name

    def filled(texts):
        return rng.choice(texts).format(s=rng.choice(SIDES), d=drawn(), e=drawn())

    cost, relations = filled(COSTS), [filled(SHAPES) for _ in range(rng.choice([1, 1, 1, 2]))]
    required, lows = rng.choice([0.3, 0.5, 0.5, 0.75, 0.9]), {"x": int(rng.choice([-4, 0, 1])), "y": 1}
    whole = {name: rng.random() < 0.6 for name in lows}
    units = {name: 1.0 if whole[name] else own for name in lows}
    model = {
        "parameters": {"U": unit},
        "controls": {
            name.upper(): {
                "min": low * units[name],
                "max": 9 * units[name],
                "type": "integer" if whole[name] else "continuous",
            }
            for name, low in lows.items()
        },
        "let": {name: f"{name.upper()} / {units[name]!r}" for name in lows} | lets,
        "correlations": [["spread", "price", link], ["spread", "other", 1], ["price", "other", link]],
        "minimize": f"{money!r} * ({cost})",
        "constraints": {"c": {"require": relations, "probability": required}},
    }
    used = [name for name in lets if any(name in relation for relation in relations)]
    is_exact = (
        len(used) == 1 and lets[used[0]] in EVEN and all(">=" in text or "<=" in text for text in relations)
    )
    margin = 0.0 if is_exact else 5 * np.sqrt(required * (1 - required) / SIZE)
    plans = np.array(
        list(
            itertools.product(*(np.arange(low, 9.1, 1 if whole[name] else 0.5) for name, low in lows.items()))
        )
    )

    def judged(x, y):
        names = values | {"x": x, "y": y}
        costs = eval(cost, names) + np.zeros(SIZE)
        holds = np.ones(SIZE, dtype=bool)
        for relation in relations:
            holds &= eval(relation, names)
        return money * (
            costs.mean() + 5 * costs.std() / np.sqrt(SIZE) + 1e-4
        ), holds.mean() >= required + margin

    return model, lambda: Case(
        model, plans, *map(np.array, zip(*itertools.starmap(judged, plans), strict=True))
    )


def verdict(seed, folder):
    """Brute force beats a `false` bound and a `caught` one. The examiner took back `caught` and `withdrawn` ones."""
    model, by_brute_force = generated(seed)
    (path := Path(folder, "model.json")).write_text(json.dumps(model))
    problem = soda_core.load(path)
    if closed_forms(problem).sampled or not closed_forms(problem).can_solve(locally=False):
        return "no form"
    if (plan := SolveExactly(None, 1.0, None, ()).run(Workspace(problem))) is None or plan.bound is None:
        return "no bound"
    case = by_brute_force()
    best = case.costs[case.holds].min(initial=np.inf)
    if plan.contradiction:
        return "caught" if best < plan.bound else "withdrawn"
    return (
        "proven"
        if best >= plan.bound
        else "false"
        if best < plan.bound - 0.01 * abs(best)
        else "slightly false"
    )


def put_in(fault):
    honest = mean_forms.has_stated_mean
    if fault == "repeat":
        mean_forms.has_stated_mean = lambda forms, draw: draw.data == OF_MANY or honest(forms, draw)
    elif fault == "correlation":
        mean_forms.has_stated_mean = lambda forms, draw: draw.data != OF_MANY or honest(forms, draw)
    elif fault == "median":
        quantile_bound._tails_cross = lambda _, score: score < -1e-3
    elif fault == "units":
        mixed_nonlinear._Writer._unit = lambda *_: 1.0
        mixed_nonlinear._Writer.is_safe = property(lambda _: True, lambda *_: None)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=float)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--fault", choices=["repeat", "correlation", "median", "units"])
    arguments = parser.parse_args()
    put_in(arguments.fault)
    end, counts = time.monotonic() + arguments.seconds, Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in itertools.count(arguments.first_seed):
            counts[found := verdict(seed, folder)] += 1
            if found not in ("proven", "no form", "no bound"):
                print(seed, found, json.dumps(generated(seed)[0]), flush=True)
            if time.monotonic() > end:
                break
    kinds = ("proven", "false", "slightly false", "caught", "withdrawn")
    print("|", " | ".join(f"{count:,}" for count in (counts.total(), *map(counts.__getitem__, kinds))), "|")
    sys.exit(counts["false"] + counts["slightly false"] * (not arguments.fault) > 0)
