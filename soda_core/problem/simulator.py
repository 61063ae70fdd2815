"""The API for simulators that have no formulas."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from soda_core.problem.parameters import Parameters


class Simulator(Parameters):
    """A black box: a `name`, fields made by `parameter`, `outputs` and `run`."""

    name: ClassVar[str]
    """What `type` calls it in a model file."""

    def outputs(self) -> Sequence[str]:
        """The names that `run` returns, for the model's formulas to use."""
        raise NotImplementedError(f"the simulator '{self.name}' does not name its outputs")

    def run(self, controls: dict[str, Any], seed: int) -> Mapping[str, float]:
        """One replication. The same controls and seed must give the same outputs."""
        raise NotImplementedError(f"the simulator '{self.name}' has no run method")
