"""A run on a simulator that costs almost nothing, against the same calls in a bare loop.

    python benchmarks/black_box/overhead.py

Start-up is the time of a run of ten calls, and is taken off.
"""

import json
import logging
import tempfile
import time
from pathlib import Path

import numpy as np

import soda_core


class Toy(soda_core.Simulator):
    name = "toy"

    def outputs(self):
        return ["fuel", "strength"]

    def run(self, controls, seed):
        heat = controls["heat"]
        return {"fuel": heat**2, "strength": np.random.default_rng(seed).normal(heat, 0.5)}


@soda_core.hookimpl
def soda_net_simulators():
    return [Toy]


MODEL = {
    "simulator": {"type": "toy"},
    "controls": {"heat": {"min": 0, "max": 10}},
    "minimize": "fuel",
    "constraints": {"strong": {"require": "strength >= 4", "probability": 0.95}},
}


def run(seed, **options):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "toy.json").write_text(json.dumps(MODEL))
        began = time.perf_counter()
        result = soda_core.optimize(
            Path(folder, "toy.json"), plugins=[__file__], store=Path(folder, "db"), seed=seed, options=options
        )
        return result, time.perf_counter() - began


def bare(calls):
    toy, began = Toy(), time.perf_counter()
    for seed in range(calls):
        toy.run({"heat": 5.0}, seed)
    return time.perf_counter() - began


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    run(0, budget=10)
    print("| Seed | Status | Calls | A call | Bare loop | Run | Ratio |\n" + "| --- " * 7 + "|")
    for seed in (1, 2, 3):
        start_up, (result, seconds) = run(seed, budget=10)[1], run(seed)
        calls, seconds = result.replications, seconds - start_up
        loop = bare(calls)
        cells = seed, result.status, f"{calls:,}", f"{1e6 * loop / calls:.0f} µs", f"{loop:.2f} s"
        print("|", " | ".join(map(str, cells)), f"| {seconds:.2f} s | {seconds / loop:.1f}× |", flush=True)
