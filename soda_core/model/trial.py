"""One process as a model of its own, for describing and checking its type."""

from soda_core.factory.process import Process
from soda_core.model.builder import Model
from soda_core.plugins.registry import Registry
from soda_core.problem.problem import Problem

_HORIZON = 4


def trial_problem(process: Process, registry: Registry) -> Problem:
    """A steady process stands alone. One that runs over time stands between two inventories."""
    model = Model(process.name, plugins=registry, horizon=_HORIZON if process.over_time else None)
    model.control("idle", 0, 1)  # a process need not have controls, but a model must
    if not process.over_time:
        model.process(process.name, process)
        return model._problem()
    model.process("before", "inventory", makes="input", parameters={"initial": 50, "capacity": 50})
    model.process(process.name, process, uses="input", makes="output")
    model.process("after", "inventory", uses="output", parameters={"capacity": 50})
    return model._problem()
