"""Every study is a run in the store, which can be resumed from its last saved part, shown again and audited."""

import logging
import os
import shlex
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from soda_core import Document, Journal, SodaError, open_journal
from soda_turnaround import checker
from soda_turnaround.dates import warnings
from soda_turnaround.errors import Impossible
from soda_turnaround.loading import site_from
from soda_turnaround.results import Aims, Appraisal, Compromise, FrequencyPlan, LongTermPlan, MediumTermPlan
from soda_turnaround.site import Site
from soda_turnaround.tables import Plan

if TYPE_CHECKING:
    from soda_turnaround.solving import Solver

logger = logging.getLogger("soda_net")

KIND = "turnaround"
Solving = Callable[[], "Solver"]

_PLANS: dict[str, tuple[type[Plan], Callable[[Site, Any], None]]] = {
    "frequency": (FrequencyPlan, checker.check_frequency),
    "cyclic": (LongTermPlan, checker.check_long_term),
    "rolling": (LongTermPlan, checker.check_long_term),
    "medium-term": (MediumTermPlan, checker.check_medium_term),
}


class Request(BaseModel):
    """What was asked for. The first release stored only rolling runs, and only their aims."""

    study: str = "rolling"
    aims: Aims = Aims()
    trade_off: int = 0
    method: Any = "both"
    most_schedules: int = 50


def start_run(store: Path, site: Site, request: Request, solver: Solving, say: Callable[[str], None]) -> Plan:
    inputs = {"site": site.file.model_dump(mode="json", by_alias=True)} | request.model_dump()
    with open_journal(store, kind=KIND, name=site.file.name, inputs=inputs) as journal:
        say(f"Run {journal.run}")
        return _advance(journal, store, site, solver, say)


def resume_run(store: Path, run: str, solver: Solving, say: Callable[[str], None]) -> tuple[Site, Plan]:
    """The site and aims come from the store, so later edits to the file cannot mix two plans."""
    with open_journal(store, kind=KIND, run=run) as journal:
        site = site_from(Document(journal.inputs["site"]))
        if journal.result is not None:
            return site, _PLANS[Request(**journal.inputs).study][0].model_validate(journal.result)
        return site, _advance(journal, store, site, solver, say)


def audit(inputs: Mapping[str, Any], result: Mapping[str, Any]) -> list[str]:
    """Work a stored plan out again from its stored site, with no solver."""
    try:
        kind, check = _PLANS[Request(**inputs).study]
        check(site_from(Document(inputs["site"])), kind.model_validate(result))
    except (SodaError, LookupError, ValueError) as error:
        return [str(error).partition("\n")[0]]
    return []


def _advance(journal: Journal, store: Path, site: Site, solver: Solving, say: Callable[[str], None]) -> Plan:
    doubts = warnings(site)
    for doubt in doubts:
        logger.warning("%s", doubt)
    try:
        plan = _planned(_Saved(journal), site, Request(**journal.inputs), solver)
    except KeyboardInterrupt:
        say(f"Saved. To go on: soda-net {KIND} resume {journal.run} --store {_quoted(str(store))}")
        raise
    except SodaError as error:
        journal.finish(None, status="impossible" if isinstance(error, Impossible) else "failed")
        raise
    plan.run, plan.warnings = journal.run, doubts
    journal.finish(plan.model_dump())
    return plan


class _Saved:
    """The parts of a run's state, by name."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    def __getitem__(self, name: str) -> Any:
        return (self._journal.state or {}).get(name, ())

    def saver(self, name: str) -> Callable[[Any], None]:
        return lambda part: self._journal.save((self._journal.state or {}) | {name: _plain(part)})


def _plain(part: Any) -> Any:
    if isinstance(part, dict):
        return {key: _plain(value) for key, value in part.items()}
    if isinstance(part, list):
        return [_plain(value) for value in part]
    return part.model_dump() if isinstance(part, BaseModel) else part


def _planned(saved: _Saved, site: Site, request: Request, solver: Solving) -> Plan:
    """Each model is imported when it is needed, because Pyomo is slow to load."""
    if request.study == "frequency":
        from soda_turnaround.frequency import Settled, plan_frequency

        plants = {name: Settled(**plant) for name, plant in dict(saved["plants"]).items()}
        return plan_frequency(site, solver, plants, saved.saver("plants"))
    if request.study == "medium-term":
        from soda_turnaround.medium_term import plan_medium_term

        done = [Appraisal(**each) for each in saved["appraisals"]]
        return plan_medium_term(
            site, solver(), request.method, request.most_schedules, done, saved.saver("appraisals")
        )
    return _long_term(saved, site, request, solver())


def _long_term(saved: _Saved, site: Site, request: Request, solver: "Solver") -> LongTermPlan:
    from soda_turnaround.cyclic import plan_cycle
    from soda_turnaround.diving import Hint
    from soda_turnaround.rolling import Window, plan_rolling, require_whole_demand_periods
    from soda_turnaround.trade_off import trace

    aims, first = request.aims, solver.portion(0.5 if request.trade_off > 1 else 1)
    if saved["plan"]:
        plan = LongTermPlan(**saved["plan"])
    elif request.study == "cyclic":
        plan = plan_cycle(site, first, aims, Hint(saved["schedule"], saved.saver("schedule")))
    else:
        require_whole_demand_periods(site)
        plan = plan_rolling(
            site, first, aims, [Window(**each) for each in saved["windows"]], saved.saver("windows")
        )
    if request.trade_off > 1:
        saved.saver("plan")(plan)
        replan = partial(plan_cycle if request.study == "cyclic" else plan_rolling, site)
        done = [Compromise(**each) for each in saved["curve"]]
        plan.trade_off = trace(plan, aims, request.trade_off, solver, replan, done, saved.saver("curve"))
    return plan


def _quoted(path: str) -> str:
    return f'"{path}"' if os.name == "nt" else shlex.quote(path)
