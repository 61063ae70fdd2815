"""The default search on small simulators, through the whole engine. Every answer is scored afresh.

    python benchmarks/black_box/small_models.py known [--seeds 5] [--budget N] [CASE ...]
    python benchmarks/black_box/small_models.py rivals [--seeds 5] [--budget 500] [CASE ...]

`rivals` needs `pip install noisyopt`. Each rival is shown at the best of its settings and ways to pick an answer,
with independent seeds or with one seed for every 20 calls, whichever does better. Ours has no such choice.
"""

import argparse
import json
import logging
import tempfile
from collections import defaultdict
from itertools import product
from pathlib import Path

import numpy as np
import simulators
from simulators import CASES, rescored

import soda_core
from soda_black_box.algorithms import SodaBox

SodaBox.calls_apart = False  # which gives the same answers sooner


def ours(name, algorithm, budget, seed):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.json").write_text(json.dumps(simulators.model(name)))
        settings = {"algorithm": algorithm, "options": {"budget": budget}, "seed": seed, "workers": 1}
        return soda_core.optimize(
            Path(folder, "model.json"), plugins=[simulators.__file__], store=Path(folder, "db"), **settings
        )


def known(name, seeds, budget):
    results, optimum = [ours(name, "soda-box", budget, seed) for seed in seeds], CASES[name].optimum
    costs, chances = np.array(
        [rescored(name, each.controls["x"]) for each in results if each.status == "certified"]
    ).T
    gaps = [f"{pick(costs) / optimum - 1:.2%}" if optimum else "" for pick in (np.median, np.max)]
    calls = np.median([each.replications for each in results])
    return [f"{len(costs)} of {len(results)}", *gaps, f"{chances.min():.4f}", f"{calls:,.0f}"]


class Instance:
    """A case as the rivals see it: on the unit cube, with its calls counted."""

    def __init__(self, name, seed, calls_to_a_seed):
        self.case, self.seed, self.calls_to_a_seed, self.calls = CASES[name], seed, calls_to_a_seed, 0
        self.low, self.width = np.array(self.case.low), np.subtract(self.case.high, self.case.low)
        self.start = (
            (self.case.start - self.low) / self.width if self.case.start else np.full(len(self.low), 0.5)
        )

    def controls(self, u):
        return self.low + np.clip(u, 0, 1) * self.width

    def __call__(self, u):
        self.calls += 1
        rng = np.random.default_rng([1, self.seed, self.calls // self.calls_to_a_seed])
        return self.case.run(self.controls(u), rng)[0]


def theirs(name, solver, settings, seeds, budget):
    costs = defaultdict(list)
    for (place, options), sharing, seed in product(enumerate(settings), (1, 20), seeds):
        instance, answers = Instance(name, seed, sharing), {}

        def report(choice, u, instance=instance, answers=answers):
            if instance.calls <= budget:
                answers[choice] = instance.controls(u)

        solver(instance, budget, seed, report, **options)
        for choice, x in answers.items():
            costs[place, sharing, choice].append(rescored(name, x, 1000)[0])
    return min(costs.values(), key=np.mean)


def rivals(name, seeds, budget):
    from other_solvers import RIVALS

    costs = [
        [rescored(name, ours(name, algorithm, budget, seed).controls["x"], 1000)[0] for seed in seeds]
        for algorithm in ("soda-box", "so-lvit")
    ]
    costs += [theirs(name, *RIVALS[rival], seeds, budget) for rival in ("CMA-ES", "Optuna", "Nelder–Mead")]
    return [f"{np.mean(own):.4g} ± {np.std(own, ddof=1) / len(own) ** 0.5:.2g}" for own in costs]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=["known", "rivals"])
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--budget", type=int)
    arguments = parser.parse_intermixed_args()
    logging.disable(logging.WARNING)
    is_known, seeds = arguments.table == "known", range(1001, 1001 + arguments.seeds)
    for name in arguments.cases or [
        name for name, case in CASES.items() if bool(case.probability) == is_known
    ]:
        cells = (
            known(name, seeds, arguments.budget) if is_known else rivals(name, seeds, arguments.budget or 500)
        )
        print("| " + " | ".join([name, *cells]) + " |", flush=True)
