"""The periods of a model that is being built: its clock, its states, and how its metrics add up."""

from soda_core import limits
from soda_core.errors import InputError, unknown
from soda_core.expressions.analysis.substitution import Substitution
from soda_core.expressions.arrays.indexed import cells, from_cells, spread
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, Operand, control, elements, wrap
from soda_core.expressions.core.sets import Set, in_words
from soda_core.expressions.functions import where
from soda_core.expressions.memory import CLOCK, Carried, on_the_clock
from soda_core.problem.loop import Hint, Policy, Supply


def check_periods(key: str, count: int) -> None:
    least = int(key == "periods")
    if not (isinstance(count, int) and least <= count <= limits.PERIODS):
        raise InputError(
            f"{key} must be a whole number from {least} to the limit of {limits.PERIODS:,}, not {count}"
        )


def period_set(periods: int) -> Set:
    check_periods("periods", periods)
    labels = Set("period", range(1, periods + 1))
    labels.is_clock = True
    return labels


class Timeline:
    def __init__(self, periods: int, warm_up: int) -> None:
        self.periods, self.warm_up, self.set = periods, warm_up, period_set(periods)
        self.clock = control(CLOCK, -warm_up, periods - 1, True)
        self.is_first = self.clock <= -warm_up
        self.states: dict[str, tuple[Expression, list[Carried]]] = {}
        # The metrics that are not simply added up: those for an hour, and those whose mean is given.
        self.hourly, self.averaged = set[str](), set[str]()
        self.hints: list[Hint] = []
        self.policies: list[Policy] = []
        self.supplies: list[Supply] = []
        self._present: dict[Expression, Expression] = {}
        self._moved: dict[tuple[bool, int], Substitution] = {}

    @property
    def steps(self) -> int:
        return self.warm_up + self.periods

    def now(self, value: Expression) -> Expression:
        """An array over the periods stands for this period's part. Anything else is as it is."""
        if about.axes(value) and value not in self._present:
            self._present[value] = on_the_clock(value, self.set, self.clock)
        return self._present[value] if about.axes(value) else value

    def single(self, given: Operand, what: str) -> Expression:
        """One number for this period, from a number, a table over the periods, or a list with one for each."""
        value = self.now(wrap(given))
        if not about.is_vector(value):
            return value
        if about.axes(value):
            raise InputError(
                f"{what} is {in_words(about.axes(value))}", "Sum it, or select from it by label."
            )
        if about.is_random(value):
            raise InputError(
                f"{what} is a list of draws, and the model describes one period",
                "Give the figures as a table, {over: period, values: [...]}, and draw from that.",
            )
        return self.now(self.table(value, what))

    def table(self, listed: Expression, what: str) -> Expression:
        """From a list, which may go on past the last period."""
        if len(listed) < self.periods:
            raise InputError(
                f"{what} has {len(listed):,} values, and there are {self.periods:,} periods",
                "Give one value for each period, or a single number for all.",
            )
        return from_cells((self.set,), cells(elements(listed)[: self.periods], (self.periods,)))

    def at(self, value: Expression, period: int) -> Expression:
        """With the tables and controls of one period, counted from 0."""
        if (True, period) not in self._moved:
            self._moved[True, period] = Substitution({self.clock: wrap(period)})
        return self._moved[True, period](value)

    def ahead(self, value: Expression, periods: int) -> Expression:
        """With the tables and controls of so many periods from now."""
        if (False, periods) not in self._moved:
            self._moved[False, periods] = Substitution({self.clock: self.clock + periods})
        return self._moved[False, periods](value) if periods else value

    def state(self, name: str, start: Operand) -> Expression:
        start = self.now(wrap(start))
        leaves = [Carried(1) for _ in elements(start)]
        carried = start._like(leaves) if about.is_vector(start) else leaves[0]
        is_zero = all(about.bounds(item) == (0, 0) for item in elements(start))
        self.states[name] = carried, leaves
        return carried if is_zero else carried + where(self.is_first, start, 0)

    def update(self, name: str, following: Operand) -> None:
        if name not in self.states:
            raise unknown("state", name, self.states)
        (state, leaves), value = self.states[name], self.now(wrap(following))
        if leaves[0].source is not None:
            raise InputError(f"the state '{name}' is updated twice", "Keep one.")
        if about.axes(state):
            value = spread(value, about.axes(state), f"the next value of '{name}'")
        if len(elements(value)) != len(leaves):
            raise InputError(
                f"the state '{name}' starts with {len(leaves)} value(s), and its next has {len(elements(value))}",
                "Give its start the same shape, as in {over: SET, default: 0}.",
            )
        for leaf, item in zip(leaves, elements(value), strict=True):
            leaf.source = item

    def check_states(self) -> None:
        for name, (_, leaves) in self.states.items():
            if leaves[0].source is None:
                raise InputError(
                    f"the state '{name}' is never updated",
                    "Give its value in the next period: next in a file, or update in Python.",
                    *about.origin(leaves[0])[1:],
                )
