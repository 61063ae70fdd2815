"""Shops as the importer writes them: cost, speed and growth. Run it alone on the machine.

python benchmarks/real_shops.py [costs] [released] [growth] [limit] [kernel]
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import shops
import soda_core
from soda_core.simulation.compiled.compiled_kernel import CompiledKernel
from soda_core.simulation.streams import Stream
from soda_core.simulation.tally import Detail
from timing import command, medians, memory_of_children, row

CHECKOUT, RELEASED = Path(__file__).resolve().parents[1], "c445303"
MODELS = Path(__file__).resolve().with_name("shop_models")
# Plans that were found by other searches or by hand, and simulated.
BEST_KNOWN = {
    "pump": 7559,
    "shop30": 13_146,
    "shop300": 110_850,
    "valves": 779_966,
    "valves_overtime": 762_209,
    "valves_sources": 776_788,
}
SEEDS = range(1, 6)
# The release takes minutes on some, and runs fewer seeds there.
RELEASED_SEEDS = {"pump": 3, "shop30": 1, "valves": 1, "gearbox-shop": 3, "heat-sink": 3}


def optimised(model, seed, *flags, released=False):
    """The whole command, which must end certified: its result, its seconds and its MB."""
    Path("runs.db").unlink(missing_ok=True)
    model = MODELS / f"{model}.yaml" if model in BEST_KNOWN else model
    arguments, program, found = (
        ["optimize", model, "--seed", seed, "--json", "--store", "runs.db", *flags],
        {},
        [],
    )
    if released:
        folders = os.pathsep.join(
            str(_release() / folder) for folder in ("", "processes", "storage", "plugins")
        )
        arguments = [f"PYTHONPATH={folders}", sys.executable, "-m", "soda_core", *arguments]
        program = {"program": "env"}
    with memory_of_children() as together:
        [seconds] = medians([lambda: found.extend(command(*arguments, **program))], 1)
    return json.loads(found[0]), seconds, max(found[1], *together)


def _release():
    if not (folder := Path("release").resolve()).exists():
        folder.mkdir()
        archive = subprocess.check_output(["git", "-C", CHECKOUT, "archive", RELEASED])
        subprocess.run(["tar", "-xC", folder], input=archive, check=True)
        optimised("bracket-line", 1, released=True)  # it compiles its modules and its kernel
    return folder


_MEASURED = {}


def measured(model, seeds=SEEDS, released=False):
    """The costs, the median seconds, and the widest gap to the bound."""
    if (model, released) not in _MEASURED:
        runs = [optimised(model, seed, released=released) for seed in seeds]
        costs = np.array([result["objective"]["mean"] for result, *_ in runs])
        gaps = [result["optimality"]["gap"] for result, *_ in runs if result["optimality"]["gap"] is not None]
        _MEASURED[model, released] = costs, np.median([run[1] for run in runs]), max(gaps, default=np.nan)
    return _MEASURED[model, released]


def costs():
    for model, best in BEST_KNOWN.items():
        found, seconds, gap = measured(model)
        shares = (f"{cost / best - 1:+.2%}" for cost in (np.median(found), found.max()))
        row(f"`{model}`", f"{best:,}", *shares, f"{gap:.1%}", f"{seconds:.1f}")


def released():
    for model, count in RELEASED_SEEDS.items():
        (ours, seconds, _), (theirs, before, _) = (
            measured(model),
            measured(model, SEEDS[:count], released=True),
        )
        dearer = f"{np.median(ours) / np.median(theirs) - 1:+.2%}"
        row(
            f"`{model}`",
            f"{before / seconds:.1f}× as fast",
            dearer,
            f"{seconds:.1f} s against {before:.0f} s",
        )
    seconds, before = measured("shop300")[1], measured("gearbox-shop", released=True)[1]
    row(
        "`shop300`, against the release on `gearbox-shop`",
        f"{before / seconds:.1f}× as fast",
        "",
        f"{seconds:.1f} s",
    )


def generated(lines):
    Path(name := f"shop{lines}.json").write_text(json.dumps(shops.routed_shop(lines)))
    return name


def growth():
    small, (_, seconds, memory) = measured(generated(300), SEEDS[:3])[1], optimised(generated(3000), 1)
    row(
        "3,000 lines against 300",
        f"{seconds / small:.1f}× the time",
        f"{seconds:.0f} s and {memory:.0f} MB, against {small:.1f} s",
    )


def limit():
    result, seconds, _ = optimised(generated(3000), 1, "--time-limit", 60)
    row("3,000 lines in 60 s", result["status"], f"{result['objective']['mean']:,.0f} after {seconds:.0f} s")


def kernel():
    """NumPy draws each step's count for its mean starts, which is its quickest way."""
    problem, size, rng = soda_core.load(MODELS / "shop300.yaml"), 65_536, np.random.default_rng(1)
    result = optimised("shop300", 1)[0]
    x, compiled = (
        np.array([result["controls"][control.name] for control in problem.controls]),
        CompiledKernel(problem),
    )
    steps = soda_core.read_document(MODELS / "shop300.yaml").data["processes"]
    counts = [
        (round(80 * result["metrics"][f"{name}.started"]["mean"]), 1 - step["parameters"]["scrap_rate"])
        for name, step in steps.items()
        if "scrap_rate" in step["parameters"]
    ]

    def draw():
        for trials, chance in counts:
            rng.binomial(trials, chance, size)

    ours, theirs = medians([lambda: compiled.tally(x, size, Stream(1, "benchmark", ""), Detail()), draw], 5)
    row(
        "A replication of `shop300`, against NumPy's binomials",
        f"{ours / theirs:.2f}×",
        f"{ours / size * 1e6:.1f} µs",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        optimised("pump", 1)  # compiles the kernel
        for name in sys.argv[1:] or ["costs", "released", "growth", "limit", "kernel"]:
            globals()[name]()
