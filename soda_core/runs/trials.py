"""Running an algorithm for the conformance kit: straight through, or stopped and resumed again and again."""

import signal
from contextlib import suppress
from pathlib import Path
from typing import Any

from soda_core.execution.run_control import Interrupted, RunControl
from soda_core.problem.problem import Problem
from soda_core.runs.history.storing import open_store
from soda_core.runs.runner import Runner
from soda_core.runs.starting import create_run, working
from soda_core.search.algorithm import Algorithm
from soda_storage.writer import Writer


class _Stopper(RunControl):
    """Behaves as if Ctrl-C came once the run has finished some steps."""

    def __init__(self, writer: Writer, last_step: float) -> None:
        super().__init__()
        self.writer, self.last_step = writer, last_step

    def check(self) -> None:
        if self.writer.counts["steps"] >= self.last_step:
            raise Interrupted(signal.SIGINT)


def run_in_pieces(problem: Problem, algorithm: Algorithm, path: Path, stops: bool) -> list[Any]:
    """All that the run decided, to compare with another's."""
    with open_store(path, create=True) as store:
        with create_run(store, problem, algorithm, seed=1) as writer:
            writer.commit()
        while True:
            with Writer(store, writer.run) as writer:
                control = _Stopper(writer, 1 + 1.5 * writer.counts["steps"] if stops else float("inf"))
                # A new instance each time, as after a real interruption.
                fresh = type(algorithm).model_validate(algorithm.model_dump())
                with working(problem, control, 1, None) as executor, suppress(Interrupted):
                    result = Runner(writer, fresh, executor, control, None).run(None)
                    break
        tables = {"candidates": "controls", "batches": "tally"}
        return [
            result | {"run": None, "seconds": None},
            *([row[column] for row in store.rows(table, writer.run)] for table, column in tables.items()),
        ]
