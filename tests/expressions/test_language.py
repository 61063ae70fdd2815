import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from formulas import KINKS, SMOOTH, STEPS, by_python, formulas, points, problem_of
from soda_core import InputError
from soda_core.expressions.core.expression import elements, wrap
from soda_core.expressions.parser import parse

NAMES = {"v": wrap([3, 1, 2]), "yield": wrap(4), "cut-1.cost": wrap(5), "größe": wrap(6)}


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("2 + 3 * 4 - 6 / 3", [12]),
        ("-2^2", [-4]),
        ("2 * 3^2", [18]),
        ("2^3^2", [512]),
        ("2**-1 * 4", [2]),
        ("8 / 4 / 2 - 1 - 1", [-1]),
        ("1e3 + 95% + .5", [1001.45]),
        ("1 < 2 <= 2", [1]),
        ("3 > 2 > 2", [0]),
        ("not 1 > 2 and 1 != 1 or 2 == 2", [1]),
        ("1 if 0 else 2 if 0 else 3", [3]),
        ("v * 2 + [1, 0, 0]", [7, 2, 4]),
        ("v[0] + v[-1] + sum(v[1:])", [8]),
        ("min(v) + max(v)", [4]),
        ("max(v, 2, [0, 0, 9])", [3, 2, 9]),
        ("cumsum(v)", [3, 4, 6]),
        ("10 if v > 1 else 0", [10, 0, 10]),
        ("piecewise([-1, 5, 10, 25, 50], [0, 10, 40], [0, 50, 110])", [-5, 25, 50, 80, 130]),
        ("piecewise([9, 10], [0, 10, 10, 20], [0, 10, 5, 15])", [9, 5]),
        ("yield + `cut-1.cost` + größe", [15]),
        ("+".join(["1"] * 5000), [5000]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_formula_has_its_value_by_hand(formula, expected):
    assert [float(item) for item in elements(parse(formula, NAMES))] == pytest.approx(expected)


@given(formulas(SMOOTH + KINKS + STEPS), points)
def test_random_formulas_agree_with_python(formula, point):
    problem = problem_of(formula)
    assert problem.graph.fixed_values(point)[problem.objective] == pytest.approx(
        by_python(formula, point), abs=1e-12
    )


@given(formulas(SMOOTH + KINKS + STEPS), points)
def test_interval_bounds_hold_the_value(formula, point):
    problem = problem_of(formula)
    low, high = problem.graph.rewrite(problem.control_expressions(), lambda *_: None)[
        problem.objective
    ]._bounds
    assert low - 1e-9 <= by_python(formula, point) <= high + 1e-9


def test_a_shared_subexpression_is_one_node_but_each_call_is_a_new_draw():
    nodes = problem_of("(a + b) * (a + b) + normal(0, 1) - normal(0, 1)").graph.nodes
    assert sum(node.op == "add" and nodes[node.args[0]].op == "control" for node in nodes) == 1
    assert len({node.data for node in nodes if node.op == "noise"}) == 2


@pytest.mark.parametrize(
    "formula",
    ["__import__('os')", "v.__class__", "lambda: 1", "(" * 500 + "1" + ")" * 500, "-" * 500 + "1"],
    ids=range(5),
)
def test_code_and_deep_nesting_are_refused(formula):
    with pytest.raises(InputError):
        parse(formula, NAMES)


TOKENS = [
    *[
        "v",
        "yield",
        "0",
        "1",
        "2.5",
        "1e999",
        "inf",
        "+",
        "-",
        "*",
        "/",
        "^",
        "(",
        ")",
        "[",
        "]",
        ",",
        ":",
        "<",
        ">=",
        "==",
        "=",
        "and",
        "not",
        "if",
        "else",
        "`",
        ".",
        "size",
    ],
    *(
        f"{name}("
        for name in [
            "min",
            "sum",
            "normal",
            "gamma",
            "beta",
            "binomial",
            "empirical",
            "truncnormal",
            "piecewise",
            "floor",
            "poisson",
            "triangular",
            "weibull",
            "lognormal",
        ]
    ),
]


@settings(max_examples=500)
@given(st.one_of(st.lists(st.sampled_from(TOKENS), max_size=12).map(" ".join), st.text(max_size=20)))
def test_any_text_gives_a_value_or_a_clear_error(text):
    try:
        assert len(elements(parse(text, NAMES))) >= 1
    except InputError as error:
        assert error.cause


@settings(max_examples=300)
@given(
    st.sampled_from(
        [
            "normal",
            "lognormal",
            "truncnormal",
            "uniform",
            "triangular",
            "gamma",
            "weibull",
            "beta",
            "poisson",
            "bernoulli",
            "binomial",
            "empirical",
            "piecewise",
        ]
    ),
    st.lists(
        st.sampled_from(
            ["0", "-1", "1", "0.5", "1e308", "inf", "-inf", "0/0", "a", "a - 1", "[1, 2]", "normal(0, 1)"]
        ),
        max_size=4,
    ),
)
def test_any_arguments_give_a_simulation_or_a_clear_error(name, arguments):
    from soda_core.simulation.reference.reference_kernel import ReferenceKernel
    from soda_core.simulation.streams import Stream
    from soda_core.simulation.tally import Detail

    try:
        problem = problem_of(f"sum({name}({', '.join(arguments)}))")
    except InputError as error:
        assert error.cause
    else:
        tally = ReferenceKernel(problem).tally(np.array([0.5, 1, 1]), 20, Stream(1, "", ""), Detail())
        assert tally.finite or tally.faults
