"""Checking a site's dates, and warning of what its calendar makes doubtful."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

from soda_turnaround.errors import located
from soda_turnaround.schema import COUNTS_AS
from soda_turnaround.site import Site


def check_dates(site: Site) -> None:
    calendar, document = site.file.calendar, site.document
    lasts = [
        (turnaround.last, document["plants"][name]["turnarounds"][kind]["last"])
        for name, plant in site.file.plants.items()
        for kind, turnaround in plant.turnarounds.items()
        if turnaround.last
    ]
    dated = [place for _, place in lasts] + [document["calendar"]["barred_dates"]] * bool(
        calendar.barred_dates
    )
    if site.file.medium_term and not isinstance(site.file.medium_term.earliest_start, int):
        dated.append(document["medium_term"]["earliest_start"])
    if calendar.start is None:
        if dated:
            raise dated[0].error("a date needs 'start' under 'calendar': the first day of week 1")
        return
    for day, place in lasts:
        if day >= calendar.start:
            raise place.error(
                f"the last turnaround began on {day}, which is not before the start, {calendar.start}"
            )
    windows = document["calendar"]["barred_dates"]
    for index, (first, last) in enumerate(calendar.barred_dates):
        if last < first:
            raise windows[index].error(f"the window ends on {last}, before it begins on {first}")
    for index, cause in _overlaps(calendar.barred_dates):
        raise windows[index].error(cause, "Join them into one.")


def _overlaps(windows: Sequence[tuple[Any, Any]]) -> Iterator[tuple[int, str]]:
    for (_, earlier), (index, later) in combinations(enumerate(windows), 2):
        if earlier[0] <= later[1] and later[0] <= earlier[1]:
            yield (
                index,
                f"the window {later[0]} to {later[1]} overlaps the window {earlier[0]} to {earlier[1]}",
            )


def warnings(site: Site) -> list[str]:
    """Seasons that overlap are no error, since the first release took them."""
    seasons = site.document["calendar"]["barred_weeks"]
    found = [located(seasons[index], cause) for index, cause in _overlaps(site.file.calendar.barred_weeks)]
    for name, plant in site.file.plants.items():
        for kind, turnaround in plant.turnarounds.items():
            last = max(
                each.start
                for each in site.last_outages
                if each.plant == name and each.kind in COUNTS_AS[kind]
            )
            if (late := 1 - last - turnaround.every) > 0:
                due = site.first_day(1 - late)
                cause = f"the {kind} turnaround of '{name}' is {late} week(s) overdue"
                cause += f", since {due}" * bool(due) + ". Only a rolling plan is sure to start it at once"
                found.append(located(site.document["plants"][name]["turnarounds"][kind], cause))
    return found
