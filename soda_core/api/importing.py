"""From a planner's sheets to a model file."""

import json
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from soda_core.api.plant_data import ROWS, one_of
from soda_core.api.reply import Reply
from soda_core.errors import InputError
from soda_core.files.cells import as_text
from soda_core.files.output import open_output
from soda_core.files.text import parse_number, plain_text
from soda_core.notices import collected
from soda_core.plugins.registry import Registry
from soda_core.report.blocks import Block, Paragraph

if TYPE_CHECKING:
    from soda_core.importer.shop import RandomDemand
    from soda_core.problem.problem import Problem

_MOST_HOURS, _HOURS_IN_A_WEEK = 1e6, 168
_MOST_DEMAND = 1e12
_DRAWS = 20_000


class Imported(Reply):
    """What `import_shop` returns."""

    text: str
    """The model file."""
    output: str | None
    tables: list[dict[str, Any]]
    """Where each table was found, and how its columns were read."""
    products: list[dict[str, Any]]
    """For each demanded `part`: its `demand` and `unit`, and the `material_cost` and `hours` of one."""
    loads: list[dict[str, Any]]
    """For each `resource`: its largest `count`, its `load_h`, the `hours` that it has, and its `utilisation`."""
    from_periods: dict[str, int | None]
    """With `periods`: for each product, the first from which its fill rate can be reached; or None."""
    warnings: list[str]

    def __init__(self, content: Mapping[str, Any], problem: "Callable[[], Problem] | None" = None) -> None:
        super().__init__(content)
        self._problem = problem

    def _blocks(self) -> Iterable[Block]:
        from soda_core.report import listings

        return listings.imported(self._content) if self.output else map(Paragraph, self.text.splitlines())


def import_shop(
    files: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    output: str | os.PathLike[str] | None = None,
    *,
    demand: Mapping[str, float | str] | None = None,
    period_h: float | None = None,
    currency: str | None = None,
    columns: Mapping[str, str] | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    rows: str | None = None,
    week_h: float | None = None,
    top: str | Mapping[str, str] | None = None,
    columns_file: str | os.PathLike[str] | None = None,
    save_columns: str | os.PathLike[str] | None = None,
    plugins: Iterable[str | os.PathLike[str]] = (),
    periods: int | None = None,
    fill_rate: float | str | None = None,
    forecast_error: float | str | None = None,
    holding_rate: float | str | None = None,
    start: date | str | None = None,
    dates: str | None = None,
    earlier_columns: Mapping[str, str] | None = None,
) -> Imported:
    """Turn a bill of materials and a routing into a model file's text, and write it if `output` is a new file.

    A `demand` is a number or a formula, such as "normal(500, 50)". With `periods`, the model is a plan over so many
    weeks, with stock, open orders and forecasts. `earlier_columns` are as from a `columns_file`.
    The other arguments are the command's flags.
    """
    from soda_core.api.over_weeks import Trial, flags_line, horizon_of
    from soda_core.importer.choices import check_replaceable, read_choices, save_choices
    from soda_core.importer.conversion import Request, convert
    from soda_core.importer.model_text import assumed_block

    paths = [Path(each) for each in ([files] if isinstance(files, str | os.PathLike) else files)]
    if not paths:
        raise InputError("no file is given to import")
    if target := None if output is None else Path(output):
        check_model_target(target)
    if period_h is not None and not 1 / _MOST_HOURS <= period_h <= _MOST_HOURS:
        raise InputError(f"--period-h must be above 0 and at most {_MOST_HOURS:,.0f}, not {period_h:g}")
    if week_h is not None and not 1 <= week_h <= _HOURS_IN_A_WEEK:
        raise InputError(f"--week-h must be from 1 to {_HOURS_IN_A_WEEK}, not {week_h:g}")
    if save_columns is not None:
        check_replaceable(Path(save_columns))
    registry = Registry.with_files(plugins)
    examples = {} if all(map(os.path.exists, paths)) else registry.table("examples")
    paths = [
        it if os.path.exists(it) or str(it) not in examples else Path(examples[str(it)][0]) for it in paths
    ]
    # A third party's layout comes before ours.
    layouts = sorted(
        registry.table("layouts").values(), key=lambda found: found[1].distribution == "soda-net"
    )
    request = Request(
        paths,
        name=as_text(target.stem if target else paths[0].stem if len(paths) == 1 else "shop") or "shop",
        demand={
            as_text(plain_text(str(part))): _amount(str(each), registry)
            for part, each in (demand or {}).items()
        },
        period_h=period_h,
        week_h=week_h,
        saved_columns={
            **(earlier_columns or {}),
            **({} if columns_file is None else read_choices(Path(columns_file))),
        },
        tops={"": top} if isinstance(top, str) else top or {},
        layouts=[kind() for kind, _ in layouts],
        currency=as_text(currency or ""),
        columns=columns or {},
        time_unit=one_of(time_unit, ("h", "min", "s"), "--time-unit"),
        decimal=one_of(decimal, (".", ","), "--decimal"),
        encoding=encoding,
        rows=one_of(rows, ROWS, "--rows"),
        horizon=horizon_of(periods, fill_rate, forecast_error, holding_rate, start, dates),
        from_periods=(trial := Trial(registry, paths[0])).first_periods,
    )
    with collected() as warnings:
        converted = convert(request)
    if request.horizon:
        converted["text"] += flags_line(request) + trial.gaps_line + assumed_block(warnings, paths)
        converted["from_periods"] = trial.found
    if save_columns is not None:
        save_choices(Path(save_columns), {**request.saved_columns, **request.columns})
    if target:
        with open_output(target) as file:
            file.write(converted["text"])
    content = {"output": target and str(target), **converted, "warnings": warnings}
    return Imported(content, partial(trial.problem, converted["text"]) if request.horizon else None)


def check_model_target(output: Path) -> None:
    if output.is_file() or output.is_dir():
        raise InputError("this file exists, and may hold your changes", "Choose another name.", str(output))
    if output.suffix.lower() in (".json", ".toml", ".csv", ".xlsx"):
        raise InputError("the model is written as YAML", "End the name with .yaml.", str(output))


def _amount(text: str, registry: Registry) -> "float | RandomDemand":
    if re.search(r"[^\W\d]\w*\(", text):
        return _drawn(text, registry)
    amount = parse_number(text)
    if amount is None or not 0 <= amount <= _MOST_DEMAND:
        hint = "Write it with a decimal point, and with no thousands marks; or give a draw, such as normal(500, 50)."
        raise InputError(f"--demand takes a number from 0 to {_MOST_DEMAND:g}, not '{text[:40]}'", hint)
    return amount


def _drawn(text: str, registry: Registry) -> "RandomDemand":
    """A sample sizes the suppliers and the lots."""
    from soda_core.api.running import simulate
    from soda_core.files.documents import parse_document
    from soda_core.importer.shop import RandomDemand
    from soda_core.modelfile.reading import read_model

    try:
        problem = read_model(parse_document(json.dumps({"let": {"amount": text}}), "demand.json"), registry)
    except InputError as error:
        raise InputError(error.cause, error.hint, "--demand") from None
    found = simulate(problem, replications=_DRAWS, seed=0, workers=1)["metrics"].get("amount", {})
    mean = found.get("mean")
    if not (isinstance(mean, float) and math.isfinite(mean) and 0 < mean <= _MOST_DEMAND):
        raise InputError(
            f"'{text[:40]}' must be one number, whose mean is from 0 to {_MOST_DEMAND:g}", None, "--demand"
        )
    return RandomDemand(text, float(f"{mean:.3g}"), max(found.get("quantiles", {}).get("0.99") or 0, mean))
