"""A works order: a part's whole routing as one process."""

from collections import defaultdict

from soda_core import (
    Blueprint,
    Expression,
    Parameters,
    Process,
    Quantity,
    binomial,
    maximum,
    parameter,
    span,
    total,
    where,
)
from soda_processes.lots import ANY_RATE


class RouteStep(Parameters):
    """One line of a routing sheet."""

    resource: str | None = parameter(None, "1", "Where it is done, which must be under `needs` too")
    cycle_min: Quantity = parameter(0.0, "min", "Time for one part", ge=0)
    setup_min: Quantity = parameter(0.0, "min", "Time to set up for one lot", ge=0)
    scrap_rate: Quantity = parameter(0.0, "1", "Chance that a part is spoilt", ge=0, lt=1)
    unit_cost: Quantity = parameter(0.0, "$", "Cost of starting one part", ge=0)


class Route(Process):
    """A part's whole routing, as a works order: what is started goes through every operation, with no stock between.

    The control `rate` is the number of parts started an hour. Each operation loads its own resource, for the
    mean share of the parts that reach it.

        good parts in a period = binomial(whole parts started, product of (1 − scrap_rate))
        hours of an operation  = (parts that reach it × cycle_min + lots × setup_min) / 60
        cost                   = sum of unit_cost × parts that reach each

    There is a lot for each `lot` good parts, and at least one in a period in which anything is started. With
    `periods`, all the hours fall in the period of the start.
    """

    name = "route"

    operations: tuple[RouteStep, ...] = parameter((), "1", "In order")
    lot: Quantity | None = parameter(None, "1", "Good parts in a lot; by default, a period's", gt=0)

    def build(self, process: Blueprint) -> None:
        started = good = process.rate(0, ANY_RATE)
        process.uses(started)
        reaching: list[Quantity] = [1.0]
        for step in self.operations:
            reaching.append(reaching[-1] * (1 - step.scrap_rate))
        if span(reaching[-1])[0] < 1:
            parts = process.count(started)
            started, good = (count / process.period_h for count in (parts, binomial(parts, reaching[-1])))

        process.makes(good)
        process.scraps(started - good)
        unit_cost = total(
            [share * step.unit_cost for step, share in zip(self.operations, reaching, strict=False)]
        )
        process.metric("cost", unit_cost * started, unit="$/h")
        process.metric("busy_time", self._occupy(process, started, reaching), unit="h/h")

    def _occupy(self, process: Blueprint, started: Expression, reaching: list[Quantity]) -> Expression:
        once = 1 / process.period_h
        lots = where(
            started > 0, once if self.lot is None else maximum(started * (reaching[-1] / self.lot), once), 0
        )
        runs, setups = (defaultdict[str | None, Quantity](float) for _ in range(2))
        for step, share in zip(self.operations, reaching, strict=False):
            runs[step.resource] += share * step.cycle_min / 60
            setups[step.resource] += step.setup_min / 60
        hours = {resource: started * runs[resource] + lots * setups[resource] for resource in runs}
        busy = started * total(list(runs.values())) + lots * total(list(setups.values()))
        process.busy(busy, lot=self.lot, on={resource: own for resource, own in hours.items() if resource})
        return busy
