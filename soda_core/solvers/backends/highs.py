"""Every solve by HiGHS.

HiGHS keeps one scheduler for each thread that calls it, and refuses to run with another number of threads
than that scheduler's. So each solve has a thread of its own, apart from any use that our caller makes of
HiGHS. That also leaves the main thread free to stop it.
"""

import logging
import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np
import scipy

from soda_core.problem.problem import Array
from soda_core.stopping import POLL_SECONDS, checkpoint

logger = logging.getLogger("soda_net")

LEAST_ENTRY = 1e-9
Options = Mapping[str, bool | int | float | str]


def new_model(options: Options) -> Any:
    import highspy

    highs = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(option, value)
    return highs


def linear_program(
    costs: Array,
    bounds: tuple[Array, Array],
    matrix: "scipy.sparse.csr_array",
    sides: tuple[Array, Array],
    options: Options,
    integer: np.ndarray | None = None,
) -> Any:
    """Minimise `costs @ x`, with `x` within its bounds and `matrix @ x` within its sides."""
    highs, columns = new_model(options), np.arange(len(costs), dtype=np.int32)
    highs.addVars(len(columns), *bounds)
    highs.changeColsCost(len(columns), columns, costs)
    if integer is not None and integer.any():
        highs.changeColsIntegrality(len(columns), columns, integer.astype(np.uint8))
    highs.addRows(len(sides[0]), *sides, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    if (highs.getNumRow(), highs.getNumCol()) != matrix.shape:
        highs.clearModel()  # it refused a number, and would solve what is left without a word
    return highs


class Sparse:
    """A small program, written a variable and a row at a time."""

    def __init__(self) -> None:
        self._columns: list[tuple[float, float, float, bool]] = []
        self._rows: list[tuple[np.ndarray, Array, float, float]] = []

    def variable(self, cost: float, low: float, high: float = np.inf, integer: bool = False) -> int:
        self._columns.append((cost, low, high, integer))
        return len(self._columns) - 1

    def row(self, columns: Any, entries: Any, low: float = -np.inf, high: float = np.inf) -> None:
        """Entries that HiGHS would drop, with a warning, are dropped here."""
        kept = np.abs(entries := np.asarray(entries, dtype=float)) > LEAST_ENTRY
        self._rows.append((np.asarray(columns, dtype=np.int32)[kept], entries[kept], low, high))

    def model(self, options: Options) -> Any:
        from scipy import sparse

        costs, low, high, integer = map(np.array, zip(*self._columns, strict=True))
        columns, entries, *sides = zip(*self._rows, strict=True)
        parts = np.concatenate(entries), np.concatenate(columns), np.cumsum([0, *map(len, columns)])
        matrix = sparse.csr_array(parts, shape=(len(columns), len(costs)))
        return linear_program(
            costs, (low, high), matrix, (np.array(sides[0]), np.array(sides[1])), options, integer
        )

    def solve(self, options: Options) -> Array | None:
        return solve(self.model(options))

    def bound(self, options: Options) -> float | None:
        """On its least cost, if it has a solution."""
        if not self._rows or solve(highs := self.model(options)) is None:
            return None
        if any(integer for *_, integer in self._columns):
            least = highs.getInfo().mip_dual_bound
        else:
            least = highs.getInfo().objective_function_value if ending(highs) == "optimal" else -np.inf
        return float(least) if np.isfinite(least) else None


def solve(highs: Any) -> Array | None:
    """The best feasible point found. With none, `ending` says why."""
    import highspy

    if not highs.getNumCol() or run(highs) == highspy.HighsStatus.kError:
        logger.warning("HiGHS failed (%s); the search goes on without its answer", ending(highs))
        return None
    found = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    return np.array(highs.getSolution().col_value) if found else None


def ending(highs: Any) -> str:
    if not highs.getNumCol():
        return "a number is out of its range"
    return str(highs.modelStatusToString(highs.getModelStatus())).lower()


def run(highs: Any) -> Any:
    stop = threading.Event()

    def interrupt_if_asked(event: Any) -> None:
        if stop.is_set():
            event.interrupt()

    hooks = highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt
    for hook in hooks:
        hook.subscribe(interrupt_if_asked)
    with ThreadPoolExecutor(1) as thread:
        status = thread.submit(_run_and_release, highs)
        try:
            while wait([status], POLL_SECONDS).not_done:
                checkpoint()
        finally:
            stop.set()
    for hook in hooks:
        hook.unsubscribe(interrupt_if_asked)
    return status.result()


def _run_and_release(highs: Any) -> Any:
    try:
        return highs.run()
    finally:
        highs.resetGlobalScheduler(False)
