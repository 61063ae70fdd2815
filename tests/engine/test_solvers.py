import itertools

import numpy as np
import pytest
from hypothesis import given, settings

import soda_core
from formulas import KINKS, LINEAR, SMOOTH, STEPS, by_python, formulas, points, problem_of
from soda_core.solvers.approximation import Approximation
from soda_core.solvers.backends.linear_programs import Limits
from soda_core.solvers.backends.pyomo_form import SCIP
from soda_core.solvers.backends.repeated import RepeatedSolver
from soda_core.solvers.lowering.deterministic import as_program
from soda_core.solvers.lowering.lifting import lift
from soda_core.solvers.settling import settle

NONE = np.zeros(0)


def pinned(point):
    """Constraints, not bounds, so that the solver has to work the formula out."""
    return {name: f"{name} == {value}" for name, value in zip("abc", point, strict=True)}


@settings(max_examples=40)
@given(formulas(SMOOTH + KINKS), points)
def test_ipopt_gives_the_simulators_value(formula, point):
    solution = Approximation(problem_of(formula, constraints=pinned(point)), "ipopt").solve(NONE, np.ones(3))
    assert solution.objective == pytest.approx(by_python(formula, point), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "forms"),
    [("highs", LINEAR), (SCIP, SMOOTH)],
    ids=["highs", "scip"],
)
def test_mixed_integer_forms_give_the_simulators_value_from_either_side(solver, forms):
    @settings(max_examples=40)
    @given(formulas(forms + 2 * KINKS + STEPS), points)
    def check(formula, point):
        for sign in (1, -1):
            lifted = lift(problem_of(f"{sign} * {formula}", constraints=pinned(point)), every_kink=True)
            repeated = RepeatedSolver(as_program(lifted.problem))
            solution = repeated.whole(solver, NONE, lifted.extend(np.ones(3)), Limits(300))
            cost = lifted.problem.graph.fixed_values(solution.x)[lifted.problem.objective]
            assert solution.status == "solved"
            assert cost == pytest.approx(sign * by_python(formula, point), abs=2e-3)

    check()


@pytest.mark.parametrize(
    ("objective", "kind", "solver"),
    [
        ("2 * x - y", "continuous", "highs"),
        (
            "piecewise(x, [0, 2, 6], [0, 9, 10]) - min(x, y) + abs(y - 3) + 4 * ceil(y / 2)",
            "integer",
            "highs",
        ),
        ("(x - 2)**2 + max(y, 3) * y", "continuous", "ipopt"),
        ("(x - 2.4)**2 + x * y / 7 + (3 if y > 2 else 5)", "integer", "scip"),
    ],
)
def test_the_solver_suits_the_model_and_matches_enumeration(write, objective, kind, solver):
    problem = soda_core.load(
        write(f"""
        controls: {{x: {{min: 0, max: 6, type: {kind}}}, y: {{min: 0, max: 6, type: {kind}}}}}
        minimize: {objective}
        constraints:
          enough: {{require: "x + y >= normal(4, 1)", probability: 0.9}}
    """)
    )
    grid = range(7) if kind == "integer" else np.linspace(0, 6, 13)
    helpers = {"piecewise": np.interp}
    best = min(
        by_python(objective, (0, 0, 0), x=x, y=y, **helpers)
        for x, y in itertools.product(grid, grid)
        if x + y >= 5
    )
    approximation = Approximation(problem)
    assert approximation.solver == solver
    assert approximation.solve(np.array([1.0]), np.ones(2)).objective == pytest.approx(best, abs=1e-5)


def test_settling_makes_constraints_hold_as_written():
    problem = problem_of("a", constraints={"sum": "a + b + c == 1", "disc": "a**2 + b**2 <= 0.5"})
    a, b, c = settle(problem, np.array([0.5 + 3e-7, 0.5 + 1e-7, 1e-9]))
    assert a**2 + b**2 <= 0.5
    assert (a + b + c, a) == (pytest.approx(1, abs=1e-12), pytest.approx(0.5, abs=1e-6))


def test_scip_takes_a_formula_that_would_double_at_every_level_if_written_out(write):
    levels = "".join(f"  a{n + 1}: (a{n} + sqrt(a{n} + 2)) / 2\n" for n in range(40))
    model = f"controls: {{k: {{min: 0, max: 9, type: integer}}}}\nlet:\n  a0: k\n{levels}minimize: a40 + (k - 4.2)**2"
    solution = Approximation(soda_core.load(write(model)), "scip").solve(NONE, np.ones(1), nearest=False)
    assert (solution.x[0], solution.objective) == pytest.approx((4, 2 + 0.04), abs=1e-3)


@pytest.mark.parametrize("guard", ["x + 1e-60", "max(x, 1e-60)"])
def test_a_guard_against_dividing_by_zero_sets_no_unit(write, guard):
    model = f"controls: {{x: {{min: 0, max: 1000}}}}\nminimize: x + 400 / ({guard})"
    solution = Approximation(soda_core.load(write(model))).solve(NONE, np.full(1, 500.0))
    assert solution.x[0] == pytest.approx(20, rel=1e-3)
