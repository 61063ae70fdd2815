"""Each pass over the graph has a rule for an operation, or is known to decline it.

docs/architecture.md says what each pass does, where its table is, and what it means to decline.
"""

import ast
from pathlib import Path

import casadi
import numpy as np
import pyomo.environ as pyo
import pytest

import soda_core
from soda_core.expressions.analysis.ties import CARRIERS
from soda_core.expressions.core.expression import Expression
from soda_core.expressions.core.operations import OPERATIONS
from soda_core.factory.guiding import KEEPS_ZERO
from soda_core.problem.heavy_tails import PASSED_ON
from soda_core.search.descent.surrogate import STAND_INS
from soda_core.simulation.compiled.graph_steps import NATIVE
from soda_core.solvers.forms.laws import RISING
from soda_core.solvers.forms.stated_means import PLAIN
from soda_core.solvers.lowering.convexity import SHAPES
from soda_core.solvers.lowering.directions import SIGNS
from soda_core.solvers.lowering.lifting import LIFTS
from soda_core.solvers.lowering.sizes import EXPONENTS, LIKE_UNITS
from soda_core.solvers.proofs.envelopes import CURVATURES, CUTS
from soda_core.solvers.proofs.ranges import ENCLOSURES, IMPLIED, QUANTILES
from soda_core.solvers.relaxation.linear_means import PARTS

STEPS = {op for op, operation in OPERATIONS.items() if operation.shape != "smooth"}
SOLVED = {op for op, operation in OPERATIONS.items() if operation.symbolic}

SUMS = {"add", "subtract", "negate", "weighted_sum"}
PRODUCTS = {"multiply", "divide", "power", "square", "sqrt"}
LOGARITHMS = {"exp", "log", "log10", "log2"}
ANGLES = {"sin", "cos", "tan", "tanh", "atan2"}
KINKS = {"min", "max"}
LOGIC = {"nonnegative", "positive", "zero", "not", "and", "or", "where"}
MARKS = {"guard", "decided", "covered", "lenient"}
COUNTS = {"poisson", "binomial", "negative_binomial"}
TABLES = {"pick", "pick_by_weight", "lookup"}
QUANTILE_FUNCTIONS = {f"{law}_quantile" for law in ("normal", "truncated", "gamma", "beta", "student")}
OF_DRAWS = {"hours_up", "normal_cdf", "truncated_mean"} | QUANTILE_FUNCTIONS | COUNTS | TABLES
SOFT = {"soft_step", "soft_floor", "blend", *(f"soft_{count}" for count in COUNTS)}

# Declined by every pass that has no rule for them.
WITH_NO_RULES = {"of_period"}

# For each pass: the operations that it meets, those that it has rules for, and those that it declines.
PASSES = {
    "compiled kernel": (
        OPERATIONS,
        NATIVE,
        {
            *QUANTILE_FUNCTIONS,
            "hours_up",
            "negative_binomial",
            "pick_by_weight",
            "soft_binomial",
            "soft_negative_binomial",
            "soft_poisson",
            "truncated_mean",
        }
        - {"normal_quantile", "truncated_quantile"},
    ),
    "stand-ins": (STEPS, STAND_INS, {*KINKS, *TABLES, "and", "not", "or"}),
    "lifting": (STEPS, {*LIFTS, "where"}, {*OF_DRAWS}),
    "directions": (
        OPERATIONS,
        SIGNS,
        {*ANGLES, *MARKS, *QUANTILE_FUNCTIONS, *SOFT, "truncated_mean", "zero"}
        - {"atan2", "lenient", "tanh", "truncated_quantile"},
    ),
    "convexity": (SOLVED, SHAPES, {*SUMS, *ANGLES, *MARKS, *OF_DRAWS, "blend", "multiply"}),
    "units": (
        SOLVED,
        {*LIKE_UNITS, *EXPONENTS, "weighted_sum", "power"},
        {*LOGARITHMS, *ANGLES, *MARKS, *OF_DRAWS},
    ),
    "ties": (
        OPERATIONS,
        CARRIERS,
        {*LOGARITHMS, *ANGLES, *LOGIC, *MARKS, *OF_DRAWS, *SOFT, "floor", "power", "weighted_sum"}
        - {"guard", "where"},
    ),
    "heavy tails": (
        OPERATIONS,
        PASSED_ON,
        {*SUMS, *ANGLES, *KINKS, *LOGIC, *OF_DRAWS, *SOFT, "floor", "lenient"},
    ),
    "idle routes": (
        OPERATIONS,
        KEEPS_ZERO,
        {*SUMS, *LOGARITHMS, *ANGLES, *KINKS, *LOGIC, *OF_DRAWS, *SOFT, "covered", "decided", "multiply"}
        - {"negate", "tanh"},
    ),
    "laws": (
        OPERATIONS,
        RISING,
        {*SUMS, *PRODUCTS, *ANGLES, *KINKS, *LOGIC, *TABLES, *SOFT, "hours_up", "truncated_mean"}
        - {"nonnegative", "pick_by_weight", "positive", "sqrt", "tanh"},
    ),
    "stated means": (OPERATIONS, PLAIN, {*SOFT, "floor", "hours_up"}),
    "bounds on means": (
        OPERATIONS,
        PARTS,
        {*PRODUCTS, *LOGARITHMS, *ANGLES, *LOGIC, *OF_DRAWS, *SOFT} - {"binomial", "divide", "multiply"},
    ),
    "ranges": (
        OPERATIONS,
        {*ENCLOSURES, *QUANTILES},
        {
            *SUMS,
            *PRODUCTS,
            *LOGARITHMS,
            *ANGLES,
            *KINKS,
            *MARKS,
            *SOFT,
            "beta_quantile",
            "floor",
            "student_quantile",
            "truncated_mean",
        },
    ),
    "narrowing": (
        OPERATIONS,
        IMPLIED,
        {*OF_DRAWS, *SOFT, "covered", "decided", "weighted_sum"} - {"binomial"},
    ),
    "envelopes": (
        OPERATIONS,
        {*CUTS, *CURVATURES, "power"},
        {*SUMS, *ANGLES, *LOGIC, *MARKS, *OF_DRAWS, *SOFT} - {"binomial", "nonnegative", "not", "positive"},
    ),
}


@pytest.mark.parametrize("name", PASSES)
def test_every_operation_is_covered_or_declined(name):
    met, covered, declined = map(set, PASSES[name])
    assert not met - covered - declined - WITH_NO_RULES, (
        f"give '{name}' a rule, or list these in WITH_NO_RULES"
    )
    assert not met & covered & declined
    assert (covered | declined) - set(OPERATIONS) <= {"constant", "control", "noise", "draw", "norm"}


@pytest.mark.parametrize("op", sorted(set(SIGNS) & set(OPERATIONS) - OF_DRAWS - LOGIC - {"weighted_sum"}))
def test_an_operation_moves_the_way_that_its_rule_says(op):
    operation, rng, compared = OPERATIONS[op], np.random.default_rng(1), 0
    for _ in range(100):
        ranges = np.sort(rng.uniform(-1, 3, (len(operation.slopes), 2)))
        for place, sign in enumerate(SIGNS[op](None, *map(tuple, ranges))):
            args = list(rng.uniform(*ranges.T))
            args[place] = np.linspace(*ranges[place], 9)
            with np.errstate(all="ignore"):
                changes = np.diff(operation.value(*args))
            assert not np.any(sign * changes < 0)
            compared += np.count_nonzero(sign * changes > 0)
    assert compared


@pytest.mark.parametrize("op", sorted(set(OPERATIONS) - STEPS - OF_DRAWS - SOFT - {"weighted_sum"}))
@np.errstate(all="ignore")
def test_an_operations_slopes_range_and_form_agree_with_its_value(op):
    operation, rng, compared = OPERATIONS[op], np.random.default_rng(1), 0
    for _ in range(50):
        ranges = np.sort(rng.uniform(-3, 3, (len(operation.slopes), 2)))
        args = rng.uniform(*ranges.T)
        if not np.isfinite(value := float(operation.value(*args))):
            continue
        low, high = operation.bounds(*map(tuple, ranges.tolist()))
        assert low - 1e-9 <= value <= high + 1e-9
        for slope, step in zip(operation.slopes, 1e-6 * np.eye(len(args)), strict=True):
            change = (operation.value(*args + step) - operation.value(*args - step)) / 2e-6
            assert (slope(value, *args) if callable(slope) else slope) == pytest.approx(
                change, rel=1e-4, abs=1e-6
            )
        for library in [casadi, pyo][: 1 + (op != "atan2")] if operation.symbolic else ():
            assert float(operation.symbolic(library, *args.tolist())) == pytest.approx(value)
        compared += 1
    assert compared


def test_only_its_own_package_reads_an_expressions_fields():
    fields, source = {*Expression.__slots__, "_axes"}, Path(soda_core.__file__).parent
    readers = [
        f"{path.name}:{node.lineno}"
        for path in source.rglob("*.py")
        if source / "expressions" not in path.parents
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute) and node.attr in fields and ast.unparse(node.value) != "self"
    ]
    assert readers == []
