"""The papers' studies again: every algorithm at an equal time limit on one core. Run it alone on the machine.

python benchmarks/race.py heat-sink|sand-and-cut [--seconds 60] [--seeds 3] [--plot FILE]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import soda_core
from timing import row

FIELDS = {
    "heat-sink": ["soda-plus", "g-soda", "nsga2", "ibea", "spea2", "smpso", "cma-es", "optuna"],
    "sand-and-cut": ["soda-plus", "ihos", "nsga2", "ibea", "spea2", "fastpga"],
}


def time_to_reach(run, limit):
    """When the run first had a certified plan that was no dearer than the limit."""
    events = (event for event in run["history"] if event["certified"] and event["cost"] <= limit)
    return min((event["seconds"] for event in events), default=np.inf)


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
        row(
            "Algorithm",
            "Certified",
            "First certified (s)",
            "Certified within 1% (s)",
            "Final cost",
            "95% interval",
        )
        row(*["---"] * 6)
        for entry in study["algorithms"]:
            reached = np.median([time_to_reach(run, limit) for run in entry["runs"]])
            cost, first = entry["objective"] or {}, entry["seconds_to_first_certified"]
            row(
                f"`{entry['algorithm']}`",
                f"{entry['certified']} of {entry['seeds']}",
                f"{first:.1f}" if first else "",
                f"{reached:.1f}" if np.isfinite(reached) else "never",
                f"{cost['mean']:.1f}" if cost else "",
                f"{cost['low']:.1f} to {cost['high']:.1f}" if cost.get("low") else "",
            )
        if arguments.plot:
            study.plot(arguments.plot)


if __name__ == "__main__":
    main()
