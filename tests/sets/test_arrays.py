"""Arrays over sets and matrices, against NumPy's own arithmetic."""

import numpy as np
import pytest
from pytest import approx

import soda_core as sn
from soda_core import InputError, Model, Set, table
from soda_core.expressions.graph import Graph
from soda_core.expressions.parser import parse
from soda_core.problem.feasibility import broken_limits
from soda_core.simulation.reference.gradients import ReverseSweep
from support import replications

MILLS, TOWNS = Set("mills", ["upper", "lower"]), Set("towns", ["Ayr", "St Ives", "DC-1"])
SETS = {
    own.name: own
    for own in (MILLS, TOWNS, Set("coast", ["DC-1", "Ayr"]), Set("years", [2031, 2030]), Set("to", TOWNS))
} | {"west": Set("west", ["Ayr", "St Ives"])}
COST, NEED = np.array([[1.5, 0.0, -3.0], [4.0, 5.0, 6.5]]), np.array([7.0, 8.0, 9.0])
LINKS = np.array([[1.0, 2.0, 0.0], [0.0, 3.0, 4.0], [5.0, 0.0, 6.0]])
X, Y = np.array([[0.3, 1.1, 2.0], [1.7, 0.9, 0.2]]), np.array([1.25, 0.5])
PLAN = (*X.ravel(), *Y)


def names():
    model = Model()
    return {
        "x": model.control("x", 0, 2, over=[MILLS, TOWNS]),
        "y": model.control("y", 0, 2, over=MILLS),
        "cost": table([MILLS, TOWNS], COST),
        "turned": table([TOWNS, MILLS], COST.T),
        "need": table(TOWNS, NEED),
        "links": table([TOWNS, TOWNS], LINKS),
        "sales": table(SETS["years"], {2030: 10, 2031: 20}),
        "A": parse("[[1.5, 0, -3], [4, 5, 6.5]]", {}),
        "v": parse("[7, 8, 9]", {}),
    }


def at_plan(value, plan=PLAN):
    graph, nodes = Graph.trace(value._args if value._op == "vector" else [value])
    values = graph.fixed_values(plan)
    return [values[node] for node in nodes]


FORMULAS = {
    "sum(cost * x)": (COST * X).sum(),
    "sum(turned * x, over=mills)": (COST * X).sum(0),
    "sum(x, over=[towns, mills])": X.sum(),
    "x + turned": X + COST,
    "need * y": np.outer(NEED, Y),
    "sum(need * y, over=towns)": NEED.sum() * Y,
    "sum(y + 0 * cost, over=towns)": 3 * Y,
    "sum(-x * y * cost)": -(X * Y[:, None] * COST).sum(),
    "sum(x * y, over=mills)": (X * Y[:, None]).sum(0),
    "sum(x * x * x * x * x * x / need, over=towns)": (X**6 / NEED).sum(1),
    "sum(exp(x) * cost - y)": (np.exp(X) * COST - Y[:, None]).sum(),
    "min(x, over=mills)": X.min(0),
    "max(cost, over=towns)": COST.max(1),
    "max(x, y)": np.maximum(X, Y[:, None]),
    "max(x)": X.max(),
    "mean(x, over=towns)": X.mean(1),
    "mean(v) + mean(cost)": NEED.mean() + COST.mean(),
    "prod(x, over=mills)": X.prod(0),
    "prod(v) + prod(need)": 2 * NEED.prod(),
    "cumsum(x, over=mills)": X.cumsum(0),
    "lag(x, y, over=towns)": np.column_stack([Y, X[:, :-1]]),
    "x - lag(x, over=mills)": np.diff(X, axis=0, prepend=0),
    "lag(v, 1) + lag(need)[DC-1]": np.array([1, 7, 8]) + 8,
    "x[coast] * need[coast]": (X * NEED)[:, [2, 0]],
    "need[coast] * need[to]": np.outer(NEED, NEED[[2, 0]]).T,
    "x if cost > 2 else need": np.where(COST > 2, X, NEED),
    "size(x) + size(towns) + size(v)": 12,
    "x[lower]": X[1],
    "x[St Ives]": X[:, 1],
    "x[upper, DC-1] + x['lower'][`St Ives`]": X[0, 2] + X[1, 1],
    "(cost * x)[:, Ayr]": (COST * X)[:, 0],
    "x[coast]": X[:, [2, 0]],
    "sum(need[coast], over=coast)": 16,
    "sales[2030]": 10,
    "x @ need": X @ NEED,
    "y @ cost": Y @ COST,
    "x @ turned": (X * COST).sum(),
    "links @ x[upper]": LINKS @ X[0],
    "x[upper] @ links @ x[lower]": X[0] @ LINKS @ X[1],
    "sum(links[:, to] * need[to], over=to)": LINKS @ NEED,
    "A @ v": COST @ NEED,
    "[y[upper], y[lower]] @ A": Y @ COST,
    "A @ [[1, 2], [3, 4], [5, y[upper]]]": COST @ [[1, 2], [3, 4], [5, Y[0]]],
    "v @ v": NEED @ NEED,
    "A * v + 1": COST * NEED + 1,
    "A[1][2] + A[0, -1] + sum(A[:, 1]) + sum(A[1, :2])": 6.5 - 3 + 5 + 9,
}


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_formula_has_numpys_value(formula):
    assert at_plan(parse(formula, names(), sets=SETS)) == approx(np.ravel(FORMULAS[formula]).tolist())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("sum(need, over=mills)", "over 'mills', and its argument is an array over 'towns'"),
        ("sum(v, over=mills)", "its argument is a list of 3"),
        ("sum(x, over=mils)", "unknown set 'mils'.*\n.*'mills'"),
        ("sum(links, over=towns)", "over 'towns' twice"),
        ("links * need", "over 'towns' twice"),
        ("need + v", "never by position"),
        ("A + [1, 2]", "2 × 3 matrix is combined with a list of 2"),
        ("A @ A", "cannot multiply a 2 × 3 matrix by a 2 × 3 matrix"),
        ("need @ y", "must share a set"),
        ("[[1, 2], [3]]", "rows of a matrix differ"),
        ("x[uper]", "unknown label 'uper' for the set 'mills'.*\n.*'upper'"),
        ("x[Ayrr]", "unknown label 'Ayrr' for the set 'towns'"),
        ("x[Ayr, upper]", r"'Ayr' is a label of 'towns'.*\n.*\[:, Ayr\]"),
        ("sum(x[coast] * need)", "each label of 'coast' is paired with every label of 'towns'"),
        ("need[coast] - need[west]", r"paired with every label.*\n.*lag\(..., over=towns\)"),
        ("sum(y[m] for m in mills)", "no loops"),
        ("lag(x)", "runs along one set"),
        ("lag(x, need, over=towns)", "an array over 'mills' is needed"),
        ("empirical(cost)", "To draw a whole row"),
        ("sales[0]", "unknown label '0'"),
        ("x[upper, Ayr, 1]", "at most 2"),
        ("need[pick(2)]", "runs from 0 to 1, and the positions in 'towns' from 0 to 2"),
        ("v[pick(4)]", "outside a vector of 3"),
        ("v[uniform(0, 2)]", "whole number"),
        ("pick([1, -1])", r"at \[1\] is -1"),
        ("pick(2.5)", "whole number"),
        ("mean(y[upper])", "on: mean"),
        ("mills + 1", "'mills' is a set"),
        ("normal(need, cost)", r"sd must not be negative, not -3 \(at \[upper, DC-1\]\)"),
        ("mvnormal(need, links)", "not (symmetric|positive semidefinite)"),
        ("mvnormal([0, 0], [[1, 0.5], [0.4, 1]])", r"not symmetric: its entry \[0, 1\]"),
        ("mvnormal([0, 0], [[1, 3], [3, 4]])", r"not positive semidefinite: its entry \[0, 1\] is 3"),
        ("mvnormal(0, [[1, .9, -.9], [.9, 1, .9], [-.9, .9, 1]])", "semidefinite: the row of '2'"),
        ("mvnormal(v, [[1, 0], [0, 1]])", "a list of 3, and its covariance is a 2 × 2 matrix"),
    ],
)
def test_a_mistake_is_explained(formula, message):
    with pytest.raises(InputError, match=message):
        parse(formula, names(), sets=SETS)


def test_a_name_that_is_also_a_label_must_be_told_apart():
    known = names() | {"Ayr": sn.pick([0, 0, 1])}

    with pytest.raises(InputError, match="both a label and the name"):
        parse("need[Ayr]", known)
    assert at_plan(parse("need['Ayr']", known)) == [7]
    assert set(drawn(need=parse("need[(Ayr)]", known))[0]) == {9}


def test_pairing_a_set_with_one_that_holds_it_gets_a_warning(caplog):
    table(Set("lines", [1, 2]), 1) * table(Set("weeks", [1, 2, 3]), 1)
    assert not caplog.messages

    table(SETS["coast"], 1) * table(TOWNS, NEED)
    assert "each label of 'coast' is paired with every label of 'towns'" in caplog.text


def test_a_table_times_controls_is_one_matrix_with_the_table_as_its_slopes():
    graph, (node,) = Graph.trace([parse("sum(cost * x)", names())])

    assert [node.op for node in graph.nodes] == ["control"] * 6 + ["stack", "linear", "element"]
    slopes = ReverseSweep(graph, [node]).backward(graph.fixed_values(X.ravel()), {node: np.ones(1)}, [0])
    assert [slopes.get(index, [0])[0] for index in range(6)] == COST.ravel().tolist()


def test_a_weighted_sum_rounds_as_the_sum_written_out():
    rng, model, many = np.random.default_rng(1), Model(), Set("many", range(200))
    weights, plan = rng.normal(size=200) * 10.0 ** rng.integers(-8, 8, 200), rng.random(200)
    x, expected = model.control("x", 0, 1, over=many), 0.0
    for weight, value in zip(weights, plan, strict=True):
        expected += weight * value

    assert at_plan(sn.total(table(many, weights) * x), plan) == [expected]
    assert at_plan(sn.total(table(many, weights) * abs(x)), plan) == [expected]


def test_an_equality_is_judged_against_the_size_of_its_terms():
    model = Model()
    x = model.control("x", 0, 1, over=TOWNS)
    model.minimize(sn.total(x))
    model.require("balance", sn.total(table(TOWNS, [0.1, 0.2, -0.3]) * x) == 0)

    assert broken_limits(sn.load(model), np.ones(3)) == []
    assert broken_limits(sn.load(model), np.array([1, 1, 0.999999])) == ["balance"]


def drawn(**values):
    model = Model()
    for name, value in values.items():
        model.let(name, value)
    return replications(model, list(values), controls=())


def test_mvnormal_has_its_covariance_whatever_the_order_of_its_labels():
    covariance = np.array([[4.0, -3.0, 2e-3], [-3.0, 9.0, 0.0], [2e-3, 0.0, 4e-6]])
    backwards = Set("backwards", TOWNS.labels[::-1])

    sample = drawn(need=sn.mvnormal(table(TOWNS, NEED), table([backwards, TOWNS], covariance[::-1])))

    scale = np.outer(*[np.sqrt(covariance.diagonal())] * 2)
    assert sample.mean(axis=1) == approx(NEED, abs=0.05)
    assert np.cov(sample) / scale == approx(covariance / scale, abs=0.025)


def test_mvnormal_takes_a_singular_covariance():
    first, second, sure = drawn(pair=sn.mvnormal([1, 2, 3], [[1, -2, 0], [-2, 4, 0], [0, 0, 0]]))

    assert second - 2 == approx(-2 * (first - 1))
    assert first.std() == approx(1, abs=0.02)
    assert set(sure) == {3}


def test_a_draw_over_a_set_is_independent_for_each_label():
    sample = drawn(noise=parse("normal(0, 1, over=[mills, towns])", {}, sets=SETS))

    assert np.cov(sample) == approx(np.eye(6), abs=0.03)


def test_pick_keeps_a_row_together_and_follows_its_weights():
    day = sn.pick(table(TOWNS, [1, 0, 3]))

    days, upper, lower, need = drawn(
        day=day, row=table([TOWNS, MILLS], COST.T)[day], need=table(TOWNS, NEED)[day]
    )

    assert np.bincount(days.astype(int)) / len(days) == approx([0.25, 0, 0.75], abs=0.01)
    assert set(zip(days, upper, lower, need, strict=True)) == {(0, 1.5, 4, 7), (2, -3, 6.5, 9)}
