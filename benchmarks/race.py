"""The papers' studies again: every algorithm at an equal time limit on one core. Run it alone on the machine.

python benchmarks/race.py heat-sink|sand-and-cut [--seconds 60] [--seeds 3] [--plot FILE]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import soda_core
from soda_core.runs.history.stored_run import read_run
from timing import row

FIELDS = {
    "heat-sink": ["soda-plus", "g-soda", "nsga2", "ibea", "spea2", "smpso", "cma-es", "optuna"],
    "sand-and-cut": ["soda-plus", "ihos", "nsga2", "ibea", "spea2", "fastpga"],
}


def is_good(problem, controls, limit):
    """Truly feasible, as far as a large fresh sample can tell, and no dearer than the limit."""
    for size, allowance in ((10_000, 0.01), (400_000, 0.0)):
        result = soda_core.simulate(problem, controls, replications=size, seed=12345, workers=1)
        short = any(
            entry["estimate"] < entry["required"] - allowance for entry in result.constraints.values()
        )
        if short or result.objective["low"] > limit:
            return False
    return True


def time_to_reach(problem, store, run, limit):
    """When the run's best plan first was within the limit and feasible, whether it knew that or not."""
    with read_run(store, run["run"]) as stored:
        for event in run["history"]:
            near = event["cost"] is not None and event["cost"] <= 1.005 * limit
            if near and is_good(problem, problem.named(stored.controls(event["candidate"])), limit):
                return event["seconds"]
    return np.inf


def ablation(problem, store, seeds):
    for allocation in ("ocba", "equal"):
        runs = [
            soda_core.optimize(
                problem,
                algorithm="ihos",
                options={"allocation": allocation},
                seed=seed,
                store=store,
                workers=1,
            )
            for seed in seeds
        ]
        costs = [
            f"{run.objective['mean']:.1f}" if run.status == "certified" else "uncertified" for run in runs
        ]
        print(f"IHOS with allocation={allocation}, run to its end, by seed: {', '.join(costs)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=FIELDS)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--algorithms", help="by default, those of the model's paper and ours")
    parser.add_argument("--plot")
    arguments = parser.parse_args()
    problem, seeds = soda_core.load(arguments.model), range(1, arguments.seeds + 1)
    names = arguments.algorithms.split(",") if arguments.algorithms else FIELDS[arguments.model]
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "race.db"
        soda_core.compare(
            problem, algorithms=names, seeds=1, seed=0, time_limit=1.5, store=store
        )  # so that imports count against nobody
        study = soda_core.compare(
            problem, algorithms=names, seeds=len(seeds), time_limit=arguments.seconds, store=store
        )
        limit = 1.01 * study["algorithms"][0]["objective"]["mean"]
        row("Algorithm", "Certified", "First certified (s)", "Within 1% (s)", "Final cost", "95% interval")
        row(*["---"] * 6)
        for entry in study["algorithms"]:
            reached = np.median([time_to_reach(problem, store, run, limit) for run in entry["runs"]])
            cost, first = entry["objective"] or {}, entry["seconds_to_first_certified"]
            row(
                entry["algorithm"],
                f"{entry['certified']}/{entry['seeds']}",
                f"{first:.1f}" if first else "",
                f"{reached:.2f}" if np.isfinite(reached) else "never",
                f"{cost['mean']:.1f}" if cost else "",
                f"{cost['low']:.1f} to {cost['high']:.1f}" if cost.get("low") else "",
            )
        if arguments.plot:
            study.plot(arguments.plot)
        if "ihos" in names:
            ablation(problem, store, seeds)


if __name__ == "__main__":
    main()
