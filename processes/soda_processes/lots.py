"""What a step that works in lots shares with every other: its set-ups, and the hours that they add."""

from soda_core import (
    Blueprint,
    Expression,
    Process,
    Quantity,
    lognormal,
    maximum,
    parameter,
    span,
    sqrt,
    where,
)

# The bound on a rate that only resources limit.
ANY_RATE = 1e6
_LARGEST_LOT = 1000


class InLots(Process):
    """A step that may need setting up.

    With a `setup_min` there is the whole-number control `lot`, and the step is set up once for each lot:

        busy hours = started × (minutes for a part + setup_min / lot) / 60

    A lot's time scatters by `time_cv`, and so a period's hours by `time_cv` / √lots. A step with no `lot` works
    on the lots that arrive. With `periods`, it is set up at least once in a period in which it starts anything.
    """

    setup_min: Quantity = parameter(0.0, "min", "Time to set up for one lot", ge=0)
    lot: Quantity | None = parameter(
        None, "1", "Parts in a lot, if that is not for this step to choose", ge=1
    )
    time_cv: Quantity = parameter(0.0, "1", "Sd of one lot's time, over its mean", ge=0, le=10)

    def _occupy(
        self,
        process: Blueprint,
        started: Expression,
        minutes: Quantity,
        load: Quantity | None = None,
        machines: Quantity | None = None,
    ) -> Expression:
        """State the busy hours for each hour, and return them. `load` is a lot that the equipment dictates."""
        lot = load if self.lot is None else self.lot
        has_setup = span(self.setup_min)[1] > 0
        if lot is None and (has_setup or process.adjusts("lot")):
            lot = process.control("lot", 1, _LARGEST_LOT, unit="1", type="integer")
        busy = started / 60 * (minutes + self.setup_min / lot if lot is not None and has_setup else minutes)
        if process.periods and lot is not None and has_setup:
            setups = where(started > 0, maximum(started / lot, 1 / process.period_h), 0)
            busy = (started * minutes + setups * self.setup_min) / 60
        if span(self.time_cv)[1] > 0:
            lots = started * process.period_h / (1 if lot is None else lot)
            busy = busy * lognormal(1, self.time_cv / sqrt(maximum(lots, 1)))
        process.busy(busy, lot=lot, cv=self.time_cv, machines=machines)
        return busy
