"""Random formulas over the controls a, b and c. Each is also valid Python, which is the tests' reference."""

import math

from hypothesis import strategies as st

from soda_core.files.documents import Document
from soda_core.modelfile.reading import read_model
from soda_core.plugins.registry import Registry

REGISTRY = Registry()
PYTHON = dict(vars(math))

LINEAR = ["({} + {})", "({} - {})", "(-{})", "(1.7 * {})", "({} / 4)"]
SMOOTH = [
    *LINEAR,
    "({} * {})",
    "({} / (1 + {}**2))",
    "sqrt(1 + {}**2)",
    "log(2 + sin({}))",
    "exp(cos({}))",
    "tan(sin({}))",
    "(2 + cos({}))**(sin({}))",
    "(1 + {}**2)**0.3",
    "log10(2 + tanh({}))",
    "atan2({}, 1.5 + sin({}))",
]
KINKS = ["min({}, {})", "max({}, {})", "abs({})"]
STEPS = [
    "floor({} + 0.0137)",
    "ceil({} + 0.0137)",
    "({} if {} > 0.5137 else {})",
    "({} if {} <= 0.31 and not {} > 1.21 else {})",
    "({} if {} >= 1.93 or {} < 0.27 else {})",
]


def formulas(forms, leaves=("a", "b", "c", "0.7", "2")):
    def grow(smaller):
        return st.sampled_from(forms).flatmap(
            lambda form: st.tuples(*[smaller] * form.count("{}")).map(lambda parts: form.format(*parts))
        )

    return grow(st.recursive(st.sampled_from(leaves), grow, max_leaves=4))


# Awkward fractions keep points off the formulas' kinks and steps.
points = st.tuples(
    *[st.integers(0, 28).map(lambda n, shift=shift: n / 10 + shift) for shift in (0.04171, 0.06733, 0.08297)]
)


def by_python(formula, point, **more):
    return eval(formula, PYTHON | dict(zip("abc", point, strict=True)) | more)


def problem_of(objective, **sections):
    controls = {name: {"min": 0, "max": 3} for name in "abc"}
    return read_model(Document({"controls": controls, "minimize": objective, **sections}), REGISTRY)
