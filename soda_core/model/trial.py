"""One process or one stock rule as a model of its own, for describing and checking it."""

from soda_core.expressions.distributions.families import poisson
from soda_core.factory.process import Process
from soda_core.factory.stock.rule import StockRule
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


def trial_stock(rule: StockRule, on_hand: float) -> Problem:
    """One bought part, under a rule."""
    model = Model(rule.name, periods=6)
    model.process(
        "buy", "supplier", makes="part", lead_periods=1, parameters={"yield_mean": 1, "capacity": 1e6}
    )
    model.stock("part", rule, holding_cost=1, on_hand=on_hand)
    model.demand("part", poisson(10), shortage_cost=9)
    return model._problem()
