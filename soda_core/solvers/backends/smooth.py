"""Every solve by Ipopt, through CasADi. The solver is built once for a program; its floors and bounds vary."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy import sparse

from soda_core.problem.problem import Array
from soda_core.solvers.backends.casadi_form import casadi_form
from soda_core.solvers.backends.linear_programs import Box, Found
from soda_core.solvers.backends.matrices import Affine
from soda_core.solvers.lowering.algebra import ONE, Linear, Term, in_order, terms
from soda_core.stopping import checkpoint, must_stop

# It warns whenever fixed integers outnumber the free variables.
_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "inputs_check": False,
}
_IPOPT_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 300,
    "mu_strategy": "adaptive",
    "bound_relax_factor": 0.0,  # a formula may be undefined a hair outside its bounds
}
# Past both of these, Ipopt estimates the curvature from its own steps: a Hessian would take seconds to build.
_MOST_CONTROLS_IN_A_TERM, _MOST_HESSIAN_WORK = 30, 200_000
# Where the squares of its numbers overflow, Ipopt factorises for ever inside one iteration, and cannot be stopped.
# So a smaller slope is no guide to a weight, and a point with a larger value counts as undefined.
_LARGEST_WEIGHT, _LARGEST_VALUE = 1e30, 1e60
PRECISE = {"tol": 1e-9, "constr_viol_tol": 1e-9, "nlp_scaling_method": "none"}


def quick(bodies: Sequence[Linear]) -> dict[str, Any]:
    """Settings for a solve that proves nothing. A Hessian takes a pass for each variable of the widest term."""
    ordered, reached = in_order(bodies), dict[Term, set[int]]()
    work = sum(len(arg) for each in ordered for arg in each.args) + sum(map(len, bodies))
    for each in ordered:
        reached[each] = found = set()
        for key in (key for arg in each.args for key in arg if key is not ONE):
            found |= reached[key] if isinstance(key, Term) else {key}
        if each.op != "lenient" and len(found) > max(_MOST_CONTROLS_IN_A_TERM, _MOST_HESSIAN_WORK / work):
            return {"hessian_approximation": "limited-memory"}
    return {}


def undefined_if_huge(values: Any) -> Any:
    """As a term of its own. A choice between a value and NaN would make every slope depend on the whole value."""
    return values + casadi.if_else(casadi.fabs(values) < _LARGEST_VALUE, 0, np.nan)


class _Lookout(casadi.Callback):  # type: ignore[misc]
    """Called at each iteration, with none of its numbers. An answer of 1 ends the solve."""

    def __init__(self) -> None:
        super().__init__()
        self.construct("lookout", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, index: int) -> casadi.Sparsity:
        return casadi.Sparsity(0, 0)

    def eval(self, _: object) -> list[int]:
        return [int(must_stop())]


class Attempt(NamedTuple):
    """Where Ipopt ended, whether or not that keeps the rows."""

    x: Array
    cost: float
    miss: float  # by the worst row, as it is weighted
    duals: Array
    ending: str
    has_converged: bool


class Smooth:
    """The first of the values is the cost. Each of the others is a row's body, less `caution` times its rate."""

    def __init__(
        self,
        bodies: Sequence[Linear],
        rates: Sequence[Linear],
        width: int,
        settings: Mapping[str, Any] = PRECISE,
    ) -> None:
        self._form = form = casadi_form([*bodies, *rates], width)
        self._cautions, self._settings = form.kind.sym("cautions", len(bodies)), settings
        self._values = form.sums(bodies)
        if any(rates):
            self._values -= self._cautions * form.sums(rates)
        self._values = form.kind(self._values)
        self._is_linear = np.array([not terms(body) for body in bodies[1:]], dtype=bool)
        self._inputs = [form.x, form.sizes, self._cautions]
        self._rows = casadi.Function("rows", self._inputs, [self._values])

    def values(self, x: Array, sizes: Array) -> Array:
        return np.asarray(self._rows(x, sizes, 0).full().ravel())

    @cached_property
    def _slopes(self) -> Any:
        """The cost apart: one dense row would make the whole Jacobian costly to work out."""
        parts = [casadi.jacobian(part, self._form.x) for part in (self._values[0], self._values[1:, 0])]
        return casadi.Function("slopes", self._inputs, [self._values, casadi.vertcat(*parts)])

    @np.errstate(all="ignore")
    def tangents(self, x: Array, sizes: Array) -> Affine:
        values, slopes = self._slopes(x, sizes, 0)
        matrix = sparse.csr_array(slopes.sparse())
        return Affine(matrix, values.full().ravel() - matrix @ x)

    @np.errstate(all="ignore")
    def weights(self, x: Array, sizes: Array) -> tuple[Array, sparse.csr_array]:
        """What makes each value's largest slope 1 at this point, and the slopes' sizes."""
        slopes = abs(self.tangents(x, sizes).matrix @ sparse.diags_array(sizes))
        largest = np.nan_to_num(slopes.max(axis=1).toarray().ravel(), posinf=0.0)
        return 1 / np.where(largest > 1 / _LARGEST_WEIGHT, largest, 1.0), slopes

    @cached_property
    def _solver(self) -> Any:
        kind, sizes, cautions = self._form.kind, self._form.sizes, self._cautions
        scaled, weights = kind.sym("scaled", sizes.shape[0]), kind.sym("weights", cautions.shape[0])
        values = casadi.densify(weights * self._rows(scaled * sizes, sizes, cautions))
        values = undefined_if_huge(values)
        program = {
            "x": scaled,
            "p": casadi.vertcat(sizes, cautions, weights),
            "f": values[0],
            "g": values[1:, 0],
        }
        self._lookout = _Lookout()  # CasADi does not keep it alive
        settings = {"ipopt": {**_IPOPT_OPTIONS, **self._settings}, "iteration_callback": self._lookout}
        return casadi.nlpsol("program", "ipopt", program, _OPTIONS | settings)

    def solve(
        self, start: Array, box: Box, floors: Array, equality: np.ndarray, cautions: Array
    ) -> Found | None:
        """A point that keeps the rows, if one is found. The three arrays have an entry for each row."""
        weights, slopes = self.weights(start, box.sizes)
        # A row of fixed variables alone leaves Ipopt no interior.
        is_idle = (slopes @ (box.low < box.high) == 0)[1:] & self._is_linear
        end = self.attempt(start, box, floors, equality, weights, cautions, is_idle)
        return Found(end.x, duals=end.duals) if end.miss <= 1e-6 and np.isfinite(end.cost) else None

    def attempt(
        self,
        start: Array,
        box: Box,
        floors: Array,
        equality: np.ndarray,
        weights: Array,
        cautions: Array | float = 0.0,
        is_idle: np.ndarray | bool = False,
    ) -> Attempt:
        """Integers are relaxed, unless the box fixes them."""
        sizes, least = box.sizes, floors * weights[1:]
        answer = self._solver(
            x0=start / sizes,
            p=np.concatenate([sizes, [0.0], np.broadcast_to(cautions, len(floors)), weights]),
            lbx=box.low / sizes,
            ubx=box.high / sizes,
            lbg=np.where(is_idle, -np.inf, least),
            ubg=np.where(equality & np.logical_not(is_idle), least, np.inf),
        )
        checkpoint()  # a solve that met a stop has ended early
        misses, stats = answer["g"].full().ravel() - least, self._solver.stats()
        return Attempt(
            np.clip(np.nan_to_num(answer["x"].full().ravel() * sizes), box.low, box.high),
            float(answer["f"]) / weights[0],
            float(np.where(equality, np.abs(misses), -misses).max(initial=0.0)),
            -answer["lam_g"].full().ravel() * weights[1:] / weights[0],
            stats["return_status"],
            stats["success"],
        )
