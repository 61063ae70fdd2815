"""Run solvers on the noisy functions, and save how good each one's answer truly was, call by call.

    python benchmarks/black_box/run.py FOLDER [--seeds 3] [--solver NAME ...]

It needs `pip install cma optuna optimagic noisyopt`. `profiles.py` draws what it saves.
"""

import argparse
import json
import sqlite3
import tempfile
from collections import defaultdict
from contextlib import closing
from pathlib import Path

import numpy as np
from functions import IN_HAND, Instance, functions
from other_solvers import RIVALS

import soda_core
from soda_black_box.algorithms import SodaBox

BUDGET = 300
CHECKPOINTS = range(0, BUDGET + 1, 10)
CENTRES = """SELECT controls, (SELECT count(*) FROM batches WHERE batches.step < candidates.step)
FROM candidates WHERE phase IN ('centre', 'answer') ORDER BY number"""


def so_lvit(instance, budget, seed, report):
    from driver import minimise

    size = len(instance.start)

    def simulate(x, replications):
        return [instance(x) for _ in range(replications)]

    for x in minimise(simulate, np.zeros(size), np.ones(size), instance.start, budget, seed):
        report("", x)


def soda_box(instance, budget, seed, report):
    """Through the engine. The store says which plan was the centre after how many calls."""
    SodaBox.calls_apart, IN_HAND["instance"], simulator = False, instance, {"type": "noisy"}
    control = {"min": 0, "max": 1, "size": len(instance.start), "start": instance.start.tolist()}
    with tempfile.TemporaryDirectory() as folder:
        model, store = Path(folder, "model.json"), Path(folder, "db")
        model.write_text(json.dumps({"simulator": simulator, "controls": {"x": control}, "minimize": "cost"}))
        plugins = [Path(__file__).with_name("function_plugin.py")]
        soda_core.optimize(
            model, plugins=plugins, options={"budget": budget}, seed=seed, store=store, workers=1
        )
        with closing(sqlite3.connect(store)) as connection:
            for controls, instance.calls in connection.execute(CENTRES):
                report("", json.loads(controls))


SOLVERS = {"soda-box": (soda_box, [{}]), "SO-LVIT": (so_lvit, [{}]), **RIVALS}


def gaps(solver, options, function, seed):
    """For each way to pick an answer, its gap at each checkpoint. Calls past the budget count for nothing."""
    instance = Instance(function, seed)
    answers = defaultdict(lambda: {0: instance.start})

    def report(choice, x):
        answers[choice][instance.calls] = np.array(x)

    solver(instance, BUDGET, seed, report, **options)
    return {
        choice: [instance.gap(at[max(calls for calls in at if calls <= limit)]) for limit in CHECKPOINTS]
        for choice, at in answers.items()
    }


def run(name, seed):
    solver, settings = SOLVERS[name]
    for function in functions():
        for options in settings:
            for choice, values in gaps(solver, options, function, seed).items():
                words = [f"{key} {value}" for key, value in options.items()] + [choice] * bool(choice)
                yield {
                    "solver": name,
                    "setting": ", ".join(words),
                    "function": function.name,
                    "dimension": function.dimension,
                    "seed": seed,
                    "gaps": dict(zip(CHECKPOINTS, values, strict=True)),
                }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="results that are already here are kept")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--solver", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for seed in range(arguments.seeds):
        for name in arguments.solver:
            path = arguments.folder / f"{name}-{seed}.json"
            if not path.exists():
                path.write_text(json.dumps(list(run(name, seed))))
                print(path, flush=True)


if __name__ == "__main__":
    main()
