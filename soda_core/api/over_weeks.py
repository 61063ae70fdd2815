"""What `import --periods` adds to an import: its flags, checked, and a trial of the model that it writes."""

from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from soda_core.api.plant_data import one_of
from soda_core.errors import InputError
from soda_core.files.documents import parse_document
from soda_core.files.text import parse_number
from soda_core.importer.conversion import Request
from soda_core.importer.model_text import flow
from soda_core.importer.outlook import Horizon
from soda_core.notices import collected, logger, repeat
from soda_core.plugins.registry import Registry
from soda_core.problem.timeline import check_periods

if TYPE_CHECKING:
    from soda_core.problem.problem import Problem

Share = float | str | None


def horizon_of(
    periods: int | None,
    fill_rate: Share,
    error: Share,
    holding: Share,
    start: date | str | None,
    dates: str | None,
) -> Horizon | None:
    given = {"--fill-rate": fill_rate, "--forecast-error": error, "--holding-rate": holding, "--start": start}
    if periods is None:
        for flag in (flag for flag, value in (given | {"--dates": dates}).items() if value is not None):
            raise InputError(f"{flag} is for a plan over weeks", "Add, for example, --periods 26.")
        return None
    check_periods("periods", periods)
    if (rate := share_of(fill_rate, "--fill-rate", 1)) in (0, 1):
        raise InputError("--fill-rate must lie between 0 and 1", "No sample can prove 100%. Try 0.999.")
    shares = share_of(error, "--forecast-error", 3), share_of(holding, "--holding-rate", 2)
    return Horizon(periods, rate, *shares, _day(start), one_of(dates, ("dmy", "mdy"), "--dates"))


def share_of(given: Share, flag: str, most: float) -> float | None:
    value = parse_number(given.replace(",", ".")) if isinstance(given, str) else given
    if given is not None and (value is None or not 0 <= value <= most):
        raise InputError(
            f"{flag} takes a share from 0 to {most:g}, not '{given}'", "Write 25% as 0.25, or as 25%."
        )
    return value


def _day(given: date | str | None) -> date | None:
    try:
        day = date.fromisoformat(given) if isinstance(given, str) else given
    except ValueError:
        raise InputError(f"--start takes a date such as 2027-01-04, not '{given}'") from None
    return day.date() if isinstance(day, datetime) else day


def flags_line(request: Request) -> str:
    """What next week's import keeps. The start and the demands are this week's alone."""
    horizon = request.horizon._asdict() if request.horizon else {}
    flags = {key: horizon[key] for key in ("fill_rate", "forecast_error", "holding_rate", "dates")}
    flags |= {
        key: getattr(request, key) or None
        for key in ("week_h", "currency", "time_unit", "decimal", "encoding", "rows")
    }
    flags |= {"top": request.tops or None, "columns": {**request.saved_columns, **request.columns} or None}
    return f"\nimported_with: {flow(flags)}\n"


class Trial:
    """The model as it is first written, with every fill rate from period 1."""

    def __init__(self, registry: Registry, workbook: Path) -> None:
        self._registry, self._workbook = registry, workbook
        self._tried: Problem | None = None
        self.found: dict[str, int | None] = {}

    def first_periods(self, text: str) -> dict[str, int | None]:
        from soda_core.planning.first_periods import first_periods

        try:
            tried = self._tried = self.problem(text)
        except InputError as error:  # a load that cannot be carried still gets a plan
            tried = self.problem(text, with_prices=True)
            logger.warning("%s", error.cause)
        self.found = first_periods(tried)
        repeat(self._gaps)
        return self.found

    @property
    def _out_of_reach(self) -> list[str]:
        return [item for item, period in self.found.items() if period is None]

    @property
    def gaps_line(self) -> str:
        return f"out_of_reach: {flow(self._out_of_reach)}\n" if self._out_of_reach else ""

    @property
    def _gaps(self) -> tuple[str, ...]:
        return tuple(
            f"the fill rate of '{item}' is not certified: no plan was found that reaches it from any of these weeks."
            " A piece that is late by a week is taken to cost its value. Check its lead times and its work centres"
            for item in self._out_of_reach
        )

    def problem(self, text: str, with_prices: bool = False) -> "Problem":
        """An error has no line, since the model is in no file."""
        from soda_core.modelfile.reading import read_model

        try:
            document = parse_document(text, "model.yaml")
            for entry in document.data["demand"].values() if with_prices else ():
                entry.update({"shortage_cost": 0}) if isinstance(entry, dict) else None
            if self._tried and set(self.found.values()) <= {1}:
                return replace(self._tried, source=document.data)
            with collected(quiet=True):
                return replace(read_model(document, self._registry), warnings=self._gaps)
        except InputError as error:
            raise InputError(error.cause, error.hint, str(self._workbook)) from None
