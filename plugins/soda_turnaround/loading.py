"""Reading a site file, and refusing one whose parts do not fit together."""

from collections.abc import Collection
from difflib import get_close_matches
from pathlib import Path

from soda_core import Document, InputError, read_document
from soda_turnaround.dates import check_dates
from soda_turnaround.schema import SiteFile
from soda_turnaround.site import Site

# Each possible overrun doubles the scenarios.
MOST_OVERRUNS = 10


def examples() -> dict[str, Path]:
    files = sorted((Path(__file__).parent / "examples").glob("*.yaml"))
    return {file.stem.replace("_", "-"): file for file in files}


def load_site(source: str | Path) -> Site:
    """The site in a file, or the example of that name."""
    if not Path(source).is_file() and str(source) in examples():
        source = examples()[str(source)]
    elif not Path(source).exists():
        hint = f"Give a site file, or an example: {', '.join(examples())}."
        raise InputError("there is no such file", hint, str(source))
    return site_from(read_document(source))


def site_from(document: Document) -> Site:
    site = Site(document.validate(SiteFile), document)
    check_dates(site)
    _check_names(site)
    _check_pipes(site)
    for name in site.file.plants:
        _check_ratios(site, name)
        _check_turnarounds(site, name)
    _check_calendar(site)
    _check_medium_term(site)
    return site


def _require_known(place: Document, noun: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        nearest = get_close_matches(name, known, n=1)
        choices = f"The file has: {', '.join(list(known)[:25]) or 'none'}."
        raise place.error(f"unknown {noun} '{name}'", f"Did you mean '{nearest[0]}'?" if nearest else choices)


def _check_names(site: Site) -> None:
    sections: dict[str, str] = {}
    for section in ("plants", "tanks", "markets"):
        for name in getattr(site.file, section):
            if sections.setdefault(name, section) != section:
                raise site.document[section][name].error(
                    f"'{name}' is already one of the {sections[name]}",
                    "Pipes need one meaning for each name.",
                )


def _check_pipes(site: Site) -> None:
    file = site.file
    nodes = [*file.plants, *file.tanks, *file.markets]
    seen = set()
    for index, pipe in enumerate(file.pipes):
        place, ends = site.document["pipes"][index], (pipe.source, pipe.target)
        _require_known(place["from"], "plant, tank or market", pipe.source, nodes)
        _require_known(place["to"], "plant, tank or market", pipe.target, nodes)
        if pipe.source == pipe.target:
            raise place.error(f"the pipe leads from '{pipe.source}' back to itself")
        if ends in seen:
            raise place.error(f"there is already a pipe from '{pipe.source}' to '{pipe.target}'")
        if pipe.capacity is None and not any(end in file.plants for end in ends):
            raise place.error("a pipe that touches no plant needs a 'capacity'", "Nothing else limits it.")
        for plant in (end for end in ends if end in file.plants):
            if pipe.min_flow > file.plants[plant].capacity:
                raise place["min_flow"].error(
                    f"'min_flow' {pipe.min_flow:g} is above the capacity of '{plant}', {file.plants[plant].capacity:g}"
                )
        seen.add(ends)
    for name, market in file.markets.items():
        if market.demand is not None and not any(target == name for _, target in seen):
            raise site.document["markets"][name]["demand"].error(
                f"no pipe leads into the market '{name}', so nothing can meet its 'demand'",
                "To limit purchases, give the pipe from it a 'capacity'.",
            )


def _check_ratios(site: Site, name: str) -> None:
    plant, place = site.file.plants[name], site.document["plants"][name]
    sides = [
        ("inputs", plant.inputs, site.graph.pred[name]),
        ("outputs", plant.outputs, site.graph.succ[name]),
    ]
    for key, ratios, neighbours in sides:
        for other in ratios:
            if other not in neighbours:
                way = f"from '{other}' to '{name}'" if key == "inputs" else f"from '{name}' to '{other}'"
                raise place[key][other].error(f"'{key}' names '{other}', but there is no pipe {way}")
        missing = [other for other in neighbours if other not in ratios]
        if ratios and missing:
            raise place[key].error(
                f"'{key}' of '{name}' leaves out '{missing[0]}'", "Give every pipe a ratio, or none."
            )


def require_network(site: Site) -> None:
    """Schedules need every plant piped in; a study of frequencies does not."""
    for name in site.file.plants:
        for way, pipes in (("into", site.graph.pred[name]), ("out of", site.graph.succ[name])):
            if not pipes:
                raise site.document["plants"][name].error(
                    f"no pipe leads {way} the plant '{name}'",
                    "Add one under 'pipes', if only from or to a market.",
                )


def _check_turnarounds(site: Site, name: str) -> None:
    turnarounds, place = site.file.plants[name].turnarounds, site.document["plants"][name]["turnarounds"]
    for kind, turnaround in turnarounds.items():
        for skill in turnaround.crew:
            _require_known(place[kind]["crew"][skill], "skill", skill, site.file.crews.skills)
        for skill in turnaround.overrun_crew:
            _require_known(place[kind]["overrun"]["crew"][skill], "skill", skill, site.file.crews.skills)
    if "minor" not in turnarounds:
        return
    if "major" not in turnarounds:
        raise place["minor"].error("a minor turnaround falls between major ones, and there is no 'major'")
    if turnarounds["minor"].every >= turnarounds["major"].every:
        raise place["minor"]["every"].error("a minor turnaround must be due more often than the major one")
    if {"major", "minor"} <= {outage.kind for outage in site.under_way if outage.plant == name}:
        raise place["minor"].error("the major and the minor turnaround cannot both be under way")


def _check_calendar(site: Site) -> None:
    for index, (first, last) in enumerate(site.file.calendar.barred_weeks):
        if not first <= last <= site.year_weeks:
            raise site.document["calendar"]["barred_weeks"][index].error(
                f"[{first}, {last}] is not a first and a last week within a year of {site.year_weeks} weeks",
                "Write a season that spans the new year as two ranges.",
            )
    if site.commit_weeks > site.window_weeks:
        raise site.document["long_term"]["commit_weeks"].error(
            f"'commit_weeks' is more than the {site.window_weeks} weeks of a window"
        )


def _check_medium_term(site: Site) -> None:
    study, place = site.file.medium_term, site.document["medium_term"]
    if study is None:
        return
    for name, kind in study.turnarounds.items():
        entry = place["turnarounds"][name]
        _require_known(entry, "plant", name, site.file.plants)
        if kind not in site.file.plants[name].turnarounds:
            raise entry.error(f"the plant '{name}' has no {kind} turnaround")
    if site.earliest_start > study.weeks:
        raise place["earliest_start"].error(f"'earliest_start' is after the last week, {study.weeks}")
    overruns = sum(site.turnaround(*entry).overrun is not None for entry in study.turnarounds.items())
    if overruns > MOST_OVERRUNS:
        raise place["turnarounds"].error(
            f"{overruns} turnarounds may overrun, which makes {2**overruns:,} scenarios",
            f"Plan at most {MOST_OVERRUNS} that may overrun at a time.",
        )
