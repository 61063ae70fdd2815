"""Speed, as ratios within one run. Run it alone on the machine. `simulator` needs `pip install numba`.

python benchmarks/speed.py [simulator] [workers] [start] [garbage] [rare] [networks] [horizon] [long_line]
"""

import json
import math
import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy import optimize, stats

import plants
import shops
import soda_core
from soda_core.simulation.compiled.compiled_kernel import CompiledKernel
from soda_core.simulation.reference.reference_kernel import ReferenceKernel
from soda_core.simulation.streams import BLOCK, Stream
from soda_core.simulation.tally import Detail
from timing import command, medians, row

SIZE = 1_000_000
STREAM = Stream(1, "benchmark", "")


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
        "the reference kernel": lambda: kernel.tally(x, SIZE, STREAM, Detail()),
        "plain NumPy": lambda: plain_numpy(kernel, x),
    }
    ours, *others = medians([lambda: compiled.tally(x, SIZE, STREAM, Detail()), *rivals.values()], 5)
    for name, theirs in zip(rivals, others, strict=True):
        row(
            f"A replication of `heat-sink`, against {name}",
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
        [lambda count=count: command(*simulate, 100 * SIZE, "--workers", count) for count in (1, 2)], 3
    )
    row(
        "Two workers against one",
        f"{one / two:.2f}× as fast",
        f"{two:.1f} s against {one:.1f} s for 100 million",
    )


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
    gap = result["controls"]["area"] / optimum - 1
    row("One failure in a million, against its optimum", f"{gap:+.2%}", f"{result['seconds']:.0f} s")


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
    for size in (100, 1000):
        row(f"A plant of {size:,} processes, on one core", "", optimised(plants.network(size))[1])


def garbage():
    """The command's one setting of the interpreter, against Python's own."""
    Path("shop.json").write_text(json.dumps(shops.routed_shop(1000)))
    script = "import soda_core.cli.main as cli; cli._OBJECTS_TO_A_COLLECTION {}; cli.main()"
    ours, theirs = medians(
        [
            partial(command, "-c", script.format(setting), "check", "shop.json", program=sys.executable)
            for setting in ("", "= 700")
        ],
        3,
    )
    row(
        "`check` of 1,000 routing lines, against Python's usual collection of garbage",
        f"{ours / theirs:.2f}×",
        f"{ours:.1f} s against {theirs:.1f} s",
    )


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
    row("A line of 10 machines over 52 periods", "", optimised(plants.line(52, 10))[1])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        # Numba comes last: a child's peak memory counts what this process holds when it starts.
        every = workers, start, garbage, rare, networks, horizon, long_line, simulator
        for name in sys.argv[1:] or [benchmark.__name__ for benchmark in every]:
            globals()[name]()
