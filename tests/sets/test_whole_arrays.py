"""Arrays stay whole in the graph, and mean what they would element by element."""

import json
import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import soda_core as sn
from soda_core import InputError, Model, Set, table
from soda_core.expressions.analysis.sections import GraphPart
from soda_core.expressions.graph import Graph
from soda_core.expressions.parser import parse
from soda_core.problem.feasibility import limit_slacks
from soda_core.problem.problem import Problem
from soda_core.search.descent.structure import Structure
from soda_core.simulation.reference.evaluator import ReferenceEvaluator
from soda_core.simulation.reference.gradients import ReverseSweep
from soda_core.simulation.reference.reference_kernel import ReferenceKernel
from soda_core.simulation.streams import Draws, Stream
from soda_core.simulation.tally import Detail
from soda_core.solvers.approximation import Approximation
from support import QUICK, replications

STREAM, SIZE = Stream(3, "test", ""), 200


def scope(rows=2, columns=3):
    """A model with controls over two sets, and a reader of formulas for it."""
    rng, model = np.random.default_rng(0), Model()
    mills, towns = (
        Set("mills", [f"m{at}" for at in range(rows)]),
        Set("towns", [f"t{at}" for at in range(columns)]),
    )
    sets = {"mills": mills, "towns": towns, "coast": Set("coast", ["t2", "t0"])}
    spread = rng.normal(size=(columns, columns))
    names = {
        "x": model.control("x", 0.5, 2, over=[mills, towns]),
        "y": model.control("y", 0.5, 2, over=towns),
        "s": model.control("s", 0.5, 2),
        "cost": table([mills, towns], rng.uniform(-2, 3, (rows, columns))),
        "links": table([mills, towns], np.arange(rows * columns).reshape(rows, columns) % 2),
        "usual": table(towns, rng.uniform(2, 5, columns)),
        "trials": table(towns, 2 + np.arange(columns) % 3),
        "covariance": table([towns, towns], spread @ spread.T),
    }
    return model, lambda formula: parse(formula, names, sets=sets)


def problem_of(formula, *shape):
    model, read = scope(*shape)
    model.let("value", value := read(formula))
    model.minimize(sn.total(value))
    return sn.load(model)


def plan(problem):
    return np.random.default_rng(1).uniform(0.6, 1.9, len(problem.controls))


def sample(problem, x):
    found = np.empty((len(problem.outputs), SIZE))
    ReferenceEvaluator(problem.graph, problem.outputs).collect(x, STREAM, SIZE, list(found))
    return found


def as_sampled(problem):
    """A graph with no mean forms, as descent has, and the nodes of the problem's outputs."""
    values = problem.graph.rewrite(
        problem.control_expressions(), lambda _, node, args: args[0] if node.op == "draw" else None
    )
    return Graph.trace([values[node] for node in problem.outputs])


def slopes(problem, x, places):
    """Of some outputs' total over each half of the replications, by each control."""
    graph, nodes = as_sampled(problem)
    outputs = [nodes[place] for place in places]
    tape, random = ReverseSweep(graph, outputs), graph.random
    seeds = {node: np.full(SIZE if random[node] else 2, outputs.count(node), float) for node in outputs}
    seeds = {node: seed if random[node] else seed * SIZE / 2 for node, seed in seeds.items()}
    with np.errstate(all="ignore"):
        memory = np.empty((tape.length, SIZE))
        values = tape.forward(graph.fixed_values(x), Draws(STREAM, SIZE), np.arange(SIZE), memory)
        found = tape.backward(values, seeds, [0, SIZE // 2])
    return np.array([found.get(index, [0, 0]) for index in range(len(x))])


SMOOTH = [
    "sum(cost * x**2, over=mills)",
    "max(normal(usual, 0.1 * usual) - sum(x, over=mills), 0)",
    "sum(normal(0.9, 0.1, over=[mills, towns]) * x, over=mills)",
    "normal(1, 0.2) * x + normal(s, usual) / y",
    "y @ mvnormal(usual, covariance)",
    "cumsum(x - lognormal(usual, y), over=towns)",
    "min(x * uniform(0, usual), over=towns) + max(cost * x, over=towns)",
    "prod(x * triangular(0, y / 2, 1), over=mills) + max(y * exponential(usual)) + min(x)",
    "x - lag(x * normal(usual, 1), s, over=towns)",
    "sum((x * gamma(usual, y))[coast], over=coast) - (y * beta(usual, 2))[t1]",
    "sum(links * sqrt(x) * weibull(usual, s), over=towns)",
    "x**usual if cost > 0 else normal(x, 1)",
    "truncnormal(y, 1, 0, usual) + gamma(y, 1)",
    "pert(0.5 * y, y, 2 * y) + pert(0, usual, 6) * gumbel(y, usual)",
    "student(usual + 3, y, 2)",
    "y * (poisson(usual) + binomial(trials, 0.3) + bernoulli(usual / 6) + negative_binomial(usual, usual))",
    "y * empirical([1, 2, 7], weights=[3, 1, 1], over=towns) * empirical([1, 4], over=mills)",
    "sum(x, over=towns) * cost[:, pick(towns)]",
    "x * usual[pick(3 + size(towns) - 3, over=mills)]",
    "repeat(min(poisson(trials), 2), normal(y, 1))",
    "repeat(min(poisson(3), 2), normal(y, usual))",
]
STEPPED = [
    "poisson(y * usual) + binomial(floor(3 * y), 0.5)",
    "(x > uniform(0, usual)) + round(y * normal(3, 1)) + clip(x, 1, usual)",
]


@pytest.mark.parametrize("formula", SMOOTH + STEPPED)
def test_the_operations_do_not_grow_with_the_sets(formula):
    def operations(*shape):
        model, read = scope(*shape)
        model.minimize(sn.total(read(formula)))
        return sum(node.op != "control" for node in sn.load(model).graph.nodes)

    assert operations(4, 12) == operations(3, 6)


@pytest.mark.parametrize("formula", SMOOTH + STEPPED)
def test_a_stored_array_has_the_values_of_its_elements(formula):
    problem = problem_of(formula)
    stored = Problem.from_json(json.loads(json.dumps(problem.to_json(), allow_nan=False)))

    assert stored.fingerprint == problem.fingerprint
    assert not problem.unrolled_with_metrics.graph.has_arrays
    assert sample(stored, plan(problem)) == approx(sample(problem.unrolled_with_metrics, plan(problem)))


@pytest.mark.parametrize("formula", SMOOTH)
def test_slopes_are_those_of_differences(formula):
    problem = problem_of(formula)
    x, step = plan(problem), 1e-6
    changes = np.array(
        [sample(problem, x + move) - sample(problem, x - move) for move in step * np.eye(len(x))]
    )
    expected = changes.reshape(len(x), -1, 2, SIZE // 2).sum(axis=3) / (2 * step)

    for places in ([0], [1], [-1], [1, -1], range(len(problem.outputs))):
        assert slopes(problem, x, places) == approx(expected[:, places].sum(axis=1), rel=1e-4, abs=1e-3)


def random_formula(rng, depth):
    """One that is over both sets."""
    leaves = ["x", "cost", "(links * y)", "(links * s)", "normal(cost, links)", "(x * uniform(-1, usual))"]
    forms = [
        *(
            "({} + {})",
            "({} - {})",
            "({} * {})",
            "max({}, {})",
            "tanh({})",
            "({} if links else {})",
            "({}**2)",
        ),
        *("(sum({}, over=mills) + {})", "(sum(links * {}, over=towns) * {})", "(min({}, over=towns) - {})"),
        *("cumsum({}, over=towns)", "lag({}, 1, over=mills)", "({}[m1] + {})", "({}[m0, t2] * {})"),
        *("(prod({}, over=mills) + {})", "normal({}, 1)", "(sum({}[coast]) + {})"),
    ]
    if not depth:
        return rng.choice(leaves)
    return rng.choice(forms).format(*(random_formula(rng, rng.integers(depth)) for _ in range(2)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_any_formula_agrees_with_its_unrolled_form(seed):
    rng = np.random.default_rng(seed)
    for _ in range(20):
        problem = problem_of(formula := random_formula(rng, 5))
        unrolled, x = problem.unrolled_with_metrics, plan(problem)
        values = sample(problem, x)

        assert values == approx(sample(unrolled, x), abs=1e-9), formula
        for place, item in enumerate(scope()[1](formula)._args, 1):
            assert item._bounds[0] - 1e-9 <= values[place].min(), formula
            assert values[place].max() <= item._bounds[1] + 1e-9, formula
        for place in (0, rng.integers(1, 7)):
            own, other = problem.outputs[place], unrolled.outputs[place]
            assert slopes(problem, x, [place]) == approx(slopes(unrolled, x, [place]), abs=1e-6), formula
            assert {*GraphPart(problem.graph, [own]).controls} >= {
                *GraphPart(unrolled.graph, [other]).controls
            }


def test_a_wide_array_in_short_blocks_gives_the_same_tally():
    model, read = scope(30, 40)
    model.minimize(read("sum(max(normal(usual, 1, over=[mills, towns]) - x, 0))"))
    model.require("each", read("sum(x, over=mills) >= normal(12 * usual, 5)"), probability=0.5)
    model.require("all", [read("y >= normal(0, 0.3, over=towns)")], probability=0.5)
    problem = sn.load(model)
    kernels = ReferenceKernel(problem), ReferenceKernel(problem.unrolled)

    whole, apart = (kernel.tally(plan(problem), 5001, STREAM, Detail([0.9] * 41)) for kernel in kernels)

    assert kernels[0].program.block < 5001
    assert whole.successes == apart.successes
    assert whole.quantiles == approx(apart.quantiles)
    assert whole.cost.mean == approx(apart.cost.mean)


def test_descent_keeps_arrays_whole_and_each_row_to_its_own_controls():
    model, read = scope(3, 4)
    model.minimize(read("sum(x**2) + sum(max(normal(usual, 1) - y, 0))"))
    model.require("served", read("sum(normal(1, 0.1, over=[mills, towns]) * x, over=mills) >= usual"), 0.9)

    structure = Structure(sn.load(model))

    assert structure.problem.graph.has_arrays
    assert structure.columns.reshape(4, 3).tolist() == np.arange(12).reshape(3, 4).T.tolist()
    assert ReverseSweep(structure.problem.graph, structure.outputs[0]).length < 12


def test_random_yields_and_a_curved_cost_reach_their_closed_form():
    """Equal mills share each town's need evenly: n x - z sd sqrt(n) x = need."""
    mills, towns, model = Set("mills", range(4)), Set("towns", range(3)), Model()
    x, need = model.control("x", 0, 100, over=[mills, towns]), np.array([40.0, 60.0, 90.0])
    model.minimize(sn.total(x**2))
    arrives = sn.total(sn.normal(1, 0.05, size=[mills, towns]) * x, over=mills)
    model.require("served", arrives >= table(towns, need), probability=0.9)

    result = sn.optimize(model, seed=1, workers=1, options=QUICK)

    assert result.status == "certified"
    assert result.objective["mean"] == approx(
        4 * np.sum((need / (4 - 0.1 * stats.norm.ppf(0.9))) ** 2), rel=0.005
    )


@pytest.mark.parametrize(
    ("cost", "solver", "is_whole"),
    [
        ("sum(usual * x) + sum(cumsum(y)) + sum(lag(x, s, over=towns)[m1])", "highs", True),
        (
            "sum(usual * (x - cost)**2) + sum(prod(x, over=mills) / y) + sum(links * exp(y)) - log(s)",
            "ipopt",
            True,
        ),
        ("sum(max(x - usual / 3, 0)) + sum(y)", "highs", False),
        ("sum(1e-9 * usual * x**2)", "ipopt", False),
    ],
)
def test_a_smooth_model_reaches_its_solver_whole(cost, solver, is_whole):
    model, read = scope()
    model.minimize(read(cost))
    model.require("served", read("sum(x * uniform(1, 2, over=[mills, towns]), over=mills) >= usual"), 0.9)
    model.require("spread", read("sum(y) + sum(x[m0]) == 7"))
    problem = sn.load(model)
    whole, apart = Approximation(problem), Approximation(problem.unrolled)

    found, expected = (each.solve(np.full(3, 0.2), plan(problem)) for each in (whole, apart))

    assert (whole.solver, whole.smooth.problem.graph.has_arrays) == (solver, is_whole)
    assert found.status == "solved"
    assert found.objective == approx(expected.objective, rel=1e-6)
    assert apart.slacks(found.x).min() >= 0.2 - 1e-6


def drawn(formula):
    model, read = scope()
    model.let("value", read(formula))
    model.minimize(read("s"))
    return replications(model, ["value"], controls=np.ones(10), size=20_000)


USUAL = np.array([item._data for item in scope()[1]("usual")._args])
TRIALS = np.array([2, 3, 4])


@pytest.mark.parametrize(
    ("formula", "law"),
    [
        ("pert(0, usual, 6)", stats.beta(1 + 4 * USUAL / 6, 5 - 4 * USUAL / 6, 0, 6)),
        ("gumbel(usual, trials)", stats.gumbel_r(USUAL, TRIALS)),
        ("student(4 + trials, usual, 2)", stats.t(4 + TRIALS, USUAL, 2)),
        ("negative_binomial(usual, sqrt(2 * usual))", stats.nbinom(USUAL, 0.5)),
        ("empirical([1, 0], weights=[3, 1], over=towns)", stats.bernoulli([0.75] * 3)),
        ("repeat(trials, exponential(usual))", stats.gamma(TRIALS, 0, USUAL)),
        ("repeat(0 * trials + 3, exponential(2))", stats.gamma([3] * 3, 0, 2)),
        ("repeat(poisson(usual), bernoulli(0.5))", stats.poisson(USUAL / 2)),
        ("gamma(usual, 2)", stats.gamma(USUAL, 0, 2)),
        ("binomial(trials, usual / 6)", stats.binom(TRIALS, USUAL / 6)),
        ("truncnormal(0, 1, 0, 1 / (trials - 2))", stats.truncnorm(0, [math.inf, 1, 0.5])),
    ],
)
def test_a_distribution_over_a_set_gives_each_label_its_own_law(formula, law):
    values = drawn(formula)

    assert (values.mean(axis=1) - law.mean()) / law.std() == approx(np.zeros(3), abs=0.03)
    assert values.std(axis=1) == approx(law.std(), rel=0.04)
    assert np.corrcoef(values) == approx(np.eye(3), abs=0.03)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("normal(0, y - trials + 0.5)", r"sd must not be negative \(at \[t1\]\)"),
        ("binomial(trials / 2, 0.5)", r"whole number, not 1.5 \(at \[t1\]\)"),
        ("repeat(trials / 2, normal(0, 1))", r"whole number, not 1.5 \(at \[t1\]\)"),
        ("clip(s, trials, 3)", r"must not be below its low \(at \[t2\]\)"),
        ("pert(0, trials, 3)", r"mode must lie from low to high, not 4 \(at \[t2\]\)"),
    ],
)
def test_an_error_in_an_array_names_the_label(formula, message):
    with pytest.raises(InputError, match=message):
        scope()[1](formula)


def test_an_element_with_no_spread_is_no_draw():
    model, read = scope()
    model.minimize(read("s"))
    model.require("sure", read("y[t0] >= normal(1, trials - 2)[t0]"))
    model.require("first", read("lag(y * normal(0, 1), s, over=towns)[t0] >= 1"))

    with pytest.raises(InputError, match="is deterministic, but a draw"):
        model.require("unsure", read("y[t1] >= normal(1, trials - 2)[t1]"))
    assert limit_slacks(sn.load(model), np.full(10, 1.5))[0].tolist() == [0.5, 0.5]


def test_elements_of_an_array_can_be_correlated():
    model, read = scope()
    need = model.let("need", read("gamma(20 * usual, 1)"))
    model.correlate(need["t0"], need["t2"], 0.8)
    model.minimize(read("s"))

    values = replications(model, ["need"], controls=np.ones(10))

    assert values.mean(axis=1) == approx(20 * USUAL, rel=0.01)
    assert np.corrcoef(values)[0] == approx([1, 0, 0.8], abs=0.02)


@pytest.mark.parametrize("total", ["sum({})", "cumsum({}, over=towns)[t2]"])
def test_a_tie_in_a_sum_over_a_set_is_decided_as_by_hand(total):
    """0.3 - 0.1 - 0.2 is 0, so only a first count of 0 with another of 1 fails."""
    model, read = scope()
    towns = read("usual")._axes[0]
    terms = table(towns, [0.3, -0.1, -0.2]) * sn.minimum(sn.poisson(math.log(2), size=towns), 1)
    model.minimize(read("s"))
    model.let("slack", slack := parse(total.format("terms"), {"terms": terms}, sets={"towns": towns}))
    model.require("even", slack >= 0, probability=0.5)

    assert np.mean(replications(model, ["slack"], controls=np.ones(10)) >= 0) == approx(5 / 8, abs=0.01)


def test_a_limit_has_the_sizes_of_its_unrolled_form():
    model, read = scope()
    model.minimize(read("s"))
    for name, formula in {
        "a": "cumsum(cost * x - y, over=towns) <= 9",
        "b": "sum(cost * x**2) == max(y)",
    }.items():
        model.require(name, read(formula))
    problem = sn.load(model)

    assert np.array(limit_slacks(problem, plan(problem))) == approx(
        np.array(limit_slacks(problem.unrolled, plan(problem)))
    )


def test_a_fault_in_an_array_is_explained():
    model, read = scope()
    model.minimize(read("s"))
    model.require("roots", read("sqrt(normal(trials - 2, 0.1)) >= 0"), probability=0.9)

    faults = ReferenceKernel(sn.load(model)).tally(np.ones(10), 100, STREAM, Detail()).faults

    assert [text.split(" in ")[0] for text in faults] == ["'roots[t0]' was not finite because of sqrt"]


def test_lists_and_matrices_have_no_arrays():
    model = Model()
    v = model.control("v", 0, 1, size=2)
    names = {"v": v, "A": parse("[[1, 2], [3, 4]]", {})}
    formula = "sum(A * v * v + 1) + v @ A @ mvnormal(v, [[2, 1], [1, 2]]) + prod(lag(v, 1)) + (A * v)[1, 1]"
    model.minimize(parse(formula, names))

    assert not sn.load(model).graph.has_arrays
