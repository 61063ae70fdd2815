"""Speed, as ratios within one run. Run it alone on the machine. `simulator` needs `pip install numba`.

python benchmarks/speed.py [simulator] [workers] [start] [released] [rare] [networks] [horizon] [long_line]
"""

import compileall
import json
import math
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import optimize, stats

import plants
import soda_core
from soda_core.simulation.compiled.compiled_kernel import CompiledKernel
from soda_core.simulation.reference.reference_kernel import ReferenceKernel
from soda_core.simulation.streams import BLOCK, Stream
from soda_core.simulation.tally import Detail
from timing import command, medians, memory_of_children, row

SIZE = 1_000_000
STREAM = Stream(1, "benchmark", "")
CHECKOUT, RELEASED = Path(__file__).resolve().parents[1], "39069d6"


def plain_numpy(kernel, x):
    """The model as a careful person would write it: whole arrays, constants worked out, each term once."""
    problem, program = kernel.problem, kernel.program
    fixed, rng = problem.graph.fixed_values(x), np.random.default_rng(1)
    draws = {"normal": rng.standard_normal, "uniform": rng.random, "beta": rng.beta}
    last_use = {arg: index for index, node in program.steps for arg in node.args}
    slacks, values, successes = {problem.graph.holders[node] for node in problem.relations}, {}, []
    for index, node in program.steps:
        if node.op == "noise":
            values[index] = draws[node.data.kind](*node.data.shape, SIZE)
        else:
            compute = np.power if node.op == "power" else node.compute
            values[index] = compute(*(values.get(arg, fixed[arg]) for arg in node.args))
        for arg in node.args:
            if last_use[arg] == index:
                values.pop(arg, None)
        if index in slacks:
            successes.append(np.count_nonzero(values.pop(index) >= 0))
    cost = values[problem.graph.holders[problem.objective]]
    return cost.mean(), cost.std(), successes


def numba_loop(kernel, x):
    """One scalar loop over the replications, as a person would write it for Numba."""
    import numba

    problem, program = kernel.problem, kernel.program
    fixed, calls, lines = problem.graph.fixed_values(x), {}, []
    draws = {"normal": "standard_normal", "uniform": "random", "beta": "beta"}
    random = {index for index, _ in program.steps}
    for index, node in program.steps:
        if node.op == "noise":
            lines.append(f"v{index} = rng.{draws[node.data.kind]}{tuple(node.data.shape)}")
            continue
        call = f"call{len(calls)}"
        calls[call] = {"power": np.power, "subtract": np.subtract}.get(node.op, node.function)
        calls[call] = calls[call] if isinstance(calls[call], np.ufunc) else numba.njit(calls[call])
        operands = (f"v{arg}" if arg in random else f"fixed[{arg}]" for arg in node.args)
        lines.append(f"v{index} = {call}({', '.join(operands)})")
    lines += [
        f"held[{row}] += v{problem.graph.holders[node]} >= 0" for row, node in enumerate(problem.relations)
    ]
    lines += [
        f"cost = v{problem.graph.holders[problem.objective]}",
        "total += cost",
        "squares += cost * cost",
    ]
    body = "".join(f"        {line}\n" for line in lines)
    exec(
        f"def loop(rng, fixed, held):\n    total = squares = 0.0\n    for _ in range({SIZE}):\n{body}"
        f"    return total / {SIZE}, squares",
        calls,
    )
    loop, values = numba.njit(calls["loop"], error_model="numpy"), np.array(fixed, dtype=float)
    return lambda: loop(np.random.default_rng(1), values, np.zeros(len(problem.relations)))


def simulator():
    problem = soda_core.load("heat-sink")
    kernel, x, block = ReferenceKernel(problem), (problem.low + problem.high) / 2, np.empty(BLOCK)
    compiled, loop = CompiledKernel(problem), numba_loop(kernel, x)

    def draw_only():
        fillers = [STREAM.filler(source) for source in kernel.program.sources]
        for _ in range(round(SIZE / BLOCK)):
            for fill in fillers:
                fill(block)

    cost = compiled.tally(x, SIZE, STREAM, Detail()).cost.mean
    assert np.allclose([plain_numpy(kernel, x)[0], loop()[0]], cost, rtol=1e-3)
    rivals = {
        "NumPy's drawing alone": draw_only,
        "a Numba loop": loop,
        "the NumPy kernel": lambda: kernel.tally(x, SIZE, STREAM, Detail()),
        "plain NumPy": lambda: plain_numpy(kernel, x),
    }
    ours, *others = medians([lambda: compiled.tally(x, SIZE, STREAM, Detail()), *rivals.values()], 5)
    for name, theirs in zip(rivals, others, strict=True):
        row(
            f"The kernel against {name}",
            f"{ours / theirs:.2f}×",
            f"{ours * 1e3:.0f} ns against {theirs * 1e3:.0f} ns",
        )


def heat_sink_plan():
    if not os.path.exists("plan.json"):
        Path("plan.json").write_bytes(command("optimize", "heat-sink", "--seed", 1, "--json")[0])
    return "simulate", "heat-sink", "--controls", "plan.json", "--seed", 2, "--replications"


def workers():
    simulate = heat_sink_plan()
    one, two = medians(
        [lambda count=count: command(*simulate, 300 * SIZE, "--workers", count) for count in (1, 2)], 7
    )
    row(
        "Two workers against one",
        f"{one / two:.2f}× as fast",
        f"{two:.1f} s against {one:.1f} s for 300 million",
    )


def beside_the_release(model, seeds, processes=CHECKOUT, workers=("--workers", 1)):
    """The whole command on one file, today and in the first release: seconds, MB and cost for each."""
    if not os.path.exists("release"):
        os.mkdir("release")
        archive = subprocess.check_output(["git", "-C", CHECKOUT, "archive", RELEASED])
        subprocess.run(["tar", "-xC", "release"], input=archive, check=True)
        for root in (CHECKOUT, "release"):
            compileall.compile_dir(root, quiet=2, rx=re.compile(r"/\."))
    found = {CHECKOUT: [], Path("release").resolve(): []}

    def run(root):
        Path(f"{root.name}.db").unlink(missing_ok=True)
        folders = [(processes if root == CHECKOUT else root) / "processes", root, root / "storage"]
        path = os.pathsep.join(map(str, [*folders, root / "plugins"]))
        flags = "--seed", len(found[root]), *workers, "--json", "--store", f"{root.name}.db"
        arguments = f"PYTHONPATH={path}", sys.executable, "-m", "soda_core", "optimize", model, *flags
        with memory_of_children() as together:
            output, largest = command(*arguments, program="env")
        found[root].append((max(largest, *together), json.loads(output)["objective"]["mean"]))

    ours, theirs = medians([lambda root=root: run(root) for root in found], seeds)
    (memory, cost), (their_memory, their_cost) = (np.median(runs, axis=0) for runs in found.values())
    return (
        f"{ours / theirs:.2f}× the time, {memory / their_memory:.2f}× the memory, {cost / their_cost - 1:+.3%} in cost",
        f"{ours:.3g} s and {memory:.0f} MB, against {theirs:.3g} s and {their_memory:.0f} MB",
    )


def released():
    source = f"{RELEASED}:processes/soda_processes/examples/heat_sink.yaml"
    Path("heat_sink.yaml").write_bytes(subprocess.check_output(["git", "-C", CHECKOUT, "show", source]))
    theirs = Path("release").resolve()
    row(
        "`heat-sink` with the first release's formulas, by default",
        *beside_the_release("heat_sink.yaml", 21, theirs, ()),
    )
    row("The same on one core", *beside_the_release("heat_sink.yaml", 21, theirs))
    row("The same file, each with its own formulas", *beside_the_release("heat_sink.yaml", 5))


def rare():
    """A normal load on a Weibull strength has no closed form, so the optimum is found by quadrature."""
    content = {
        "controls": {"area": {"min": 1, "max": 100}},
        "let": {"strength": "area * weibull(30, 10)", "load": "normal(100, 10)"},
        "minimize": "area",
        "constraints": {"holds": {"require": "strength >= load", "probability": 1 - 1e-6}},
    }
    loads, weights = np.polynomial.hermite_e.hermegauss(80)

    def failing(area):
        return weights @ stats.weibull_min.cdf(100 + 10 * loads, 30, scale=10 * area) / math.sqrt(2 * math.pi)

    optimum = optimize.brentq(lambda area: failing(area) - 1e-6, 5, 100)
    Path("rare.json").write_text(json.dumps(content))
    result = json.loads(command("optimize", "rare.json", "--seed", 1, "--json")[0])
    row("One failure in a million", f"{result['controls']['area'] / optimum - 1:+.2%}", result["certificate"])
    row("The same, against the first release", *beside_the_release("rare.json", 1))


def start():
    imports = "import typer, rich.console"
    helping, importing = medians(
        [lambda: command("--help"), lambda: command("-c", imports, program=sys.executable)], 15
    )
    row(
        f"`--help` against `{imports}`",
        f"{helping / importing:.2f}×",
        f"{1000 * helping:.0f} ms against {1000 * importing:.0f} ms",
    )


def optimised(content):
    """The seconds for the whole command, and what it certified."""
    Path("model.json").write_text(json.dumps(content))
    found = []
    [seconds] = medians(
        [lambda: found.extend(command("optimize", "model.json", "--seed", 1, "--workers", 1, "--json"))], 1
    )
    result = json.loads(found[0])
    size = result["certificate"]["replications"]
    return seconds, f"{result['status']} on {size:,} replications in {seconds:.0f} s and {found[1]:.0f} MB"


def networks():
    Path("plant.json").write_text(json.dumps(plants.network(1000)))
    row(
        "1,000 processes against the first release, by default",
        *beside_the_release("plant.json", 7, workers=()),
    )
    row("The same on one core", *beside_the_release("plant.json", 3))
    row("That, with the release's formulas", *beside_the_release("plant.json", 3, Path("release").resolve()))


def horizon():
    def simulation(periods):
        Path("model.json").write_text(json.dumps(plants.line(periods, 4)))
        problem = soda_core.load("model.json")
        return lambda: soda_core.simulate(
            problem, problem.named(problem.high / 2), replications=200_000, workers=1
        )

    short, long = medians([simulation(20), simulation(200)], 3)
    row(
        "Simulating 200 periods against 20",
        f"{long / short:.1f}× the time",
        f"{long:.2f} s against {short:.2f} s",
    )


def long_line():
    row("A line of 10 machines over 52 periods", optimised(plants.line(52, 10))[1], "")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        # Numba comes last: a child's peak memory counts what this process holds when it starts.
        every = workers, start, released, rare, networks, horizon, long_line, simulator
        for name in sys.argv[1:] or [benchmark.__name__ for benchmark in every]:
            globals()[name]()
