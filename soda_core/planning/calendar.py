"""What a planner calls the periods."""

from contextlib import suppress
from datetime import date, timedelta
from typing import Any

from soda_core.errors import InputError
from soda_core.planning.weekly import loop_of
from soda_core.problem.problem import Problem


class Calendar:
    """With no `calendar` in the model, they are plain periods from 1."""

    def __init__(self, problem: Problem) -> None:
        given = (problem.source or {}).get("calendar")
        self.word, self._periods = "period" if given is None else "week", loop_of(problem).periods
        self.first, self.in_year = int((given or {}).get("first_week", 1)), (given or {}).get("weeks_in_year")
        start = (given or {}).get("starts_on")
        self.start = date.fromisoformat(str(start)[:10]) if start else None

    def number(self, period: int) -> int:
        number = self.first + period - 1
        return (number - 1) % int(self.in_year) + 1 if self.in_year else number

    def name(self, period: int) -> str:
        return f"{self.word} {self.number(period)}"

    def day(self, period: int) -> date | None:
        return self.start and self.start + timedelta(7 * (period - 1))

    def to_json(self, beyond: int) -> list[dict[str, Any]]:
        """With so many periods after the last, in which orders are due."""
        return [
            {"period": period, "week": self.number(period), "starts_on": day.isoformat() if day else None}
            for period in range(1, self._periods + beyond + 1)
            for day in [self.day(period)]
        ]

    def period_of(self, text: str) -> int:
        """From a week's number, or from a date in it."""
        periods = range(1, self._periods + 1)
        found = [period for period in periods if str(self.number(period)) == text.lstrip("0")]
        with suppress(ValueError):
            found = found or ([(date.fromisoformat(text) - self.start).days // 7 + 1] if self.start else [])
        if not (found and found[0] in periods):
            dates = f", from {self.start} on" if self.start else ", and no dates"
            hint = f"It has {self.name(1)} to {self.name(self._periods)}{dates}."
            raise InputError(f"'{text[:40]}' is no {self.word} or date of the plan", hint)
        return found[0]
