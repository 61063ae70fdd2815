"""From a plant's data to parts of a model: fit and import_shop."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar

from soda_core.api.parts import Fitted
from soda_core.api.reply import Reply
from soda_core.errors import InputError, some
from soda_core.expressions.core.expression import Expression
from soda_core.expressions.distributions.families import BUILT_IN
from soda_core.files.cells import as_text
from soda_core.files.output import open_output
from soda_core.files.text import parse_number, plain_text
from soda_core.notices import collected
from soda_core.report.blocks import Block, Paragraph

_MOST_HOURS = 1e6
_MOST_DEMAND = 1e12
_ROWS: tuple[Literal["all", "visible"], ...] = ("all", "visible")
Choice = TypeVar("Choice", bound=str)


class Fit(Reply):
    """What `fit` returns."""

    formula: str
    """Of the best fit, for a model file."""
    good_fit: bool
    fits: list[Fitted]
    """The best first, each with its `distribution`, `parameters`, `formula`, `aic` and `distance`."""
    count: int
    mean: float
    sd: float
    notes: list[str]

    def draw(self) -> Expression:
        """A new draw from the best fit, for a `Model`."""
        return BUILT_IN[self.fits[0].distribution](*self.fits[0].parameters)

    def _blocks(self) -> Iterable[Block]:
        from soda_core.report import listings

        return listings.fits(self._content)


class Imported(Reply):
    """What `import_shop` returns."""

    text: str
    """The model file."""
    output: str | None
    tables: list[dict[str, Any]]
    """Where each table was found, and how its columns were read."""
    warnings: list[str]

    def _blocks(self) -> Iterable[Block]:
        if not self.output:
            return map(Paragraph, self.text.splitlines())
        return [
            Paragraph(
                f"Wrote {self.output}." + " Check the lines marked '# assumed'." * ("# assumed" in self.text)
            )
        ]


def fit(
    data: str | os.PathLike[str] | Iterable[float],
    column: str | None = None,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    rows: str | None = None,
) -> Fit:
    """Rank distributions for some numbers, or for a `column` of a CSV or xlsx file. Gaps are skipped."""
    from soda_core.files.columns import read_column
    from soda_core.model.fitting import fit_distributions

    if not isinstance(data, str | os.PathLike):
        return Fit(fit_distributions(_numbers(data, column)))
    mark, shown = _one_of(decimal, (".", ","), "--decimal"), _one_of(rows, _ROWS, "--rows")
    try:
        return Fit(fit_distributions(read_column(Path(data), column, sheet, mark, shown, skip_gaps=True)))
    except InputError as error:
        raise error.at(os.fspath(data), None) from None


def _numbers(data: Any, column: str | None) -> list[float]:
    if hasattr(data, "columns") and column is None and len(data.columns) == 1:
        column = data.columns[0]
    if hasattr(data, "columns") and column not in data.columns:
        raise InputError(f"name one of the frame's columns: {some(list(map(str, data.columns)))}")
    try:
        numbers = [float(value) for value in (data if column is None else data[column]) if value is not None]
    except (TypeError, ValueError) as error:
        raise InputError(f"a fit takes numbers: {error}") from None
    return [number for number in numbers if not math.isnan(number)]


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
) -> Imported:
    """Turn a bill of materials and a routing into a model file's text, and write it if `output` is a new file."""
    from soda_core.importer.conversion import Request, convert

    paths = [Path(each) for each in ([files] if isinstance(files, str | os.PathLike) else files)]
    if not paths:
        raise InputError("no file is given to import")
    if target := None if output is None else Path(output):
        _check_target(target)
    if period_h is not None and not 1 / _MOST_HOURS <= period_h <= _MOST_HOURS:
        raise InputError(f"--period-h must be above 0 and at most {_MOST_HOURS:,.0f}, not {period_h:g}")
    request = Request(
        paths,
        name=as_text(target.stem if target else paths[0].stem if len(paths) == 1 else "shop") or "shop",
        demand={as_text(plain_text(str(part))): _amount(str(each)) for part, each in (demand or {}).items()},
        period_h=period_h,
        currency=as_text(currency or ""),
        columns=columns or {},
        time_unit=_one_of(time_unit, ("h", "min", "s"), "--time-unit"),
        decimal=_one_of(decimal, (".", ","), "--decimal"),
        encoding=encoding,
        rows=_one_of(rows, _ROWS, "--rows"),
    )
    with collected() as warnings:
        converted = convert(request)
    if target:
        with open_output(target) as file:
            file.write(converted["text"])
    return Imported({"output": target and str(target), **converted, "warnings": warnings})


def _check_target(output: Path) -> None:
    if output.is_file() or output.is_dir():
        raise InputError("this file exists, and may hold your changes", "Choose another name.", str(output))
    if output.suffix.lower() in (".json", ".toml", ".csv", ".xlsx"):
        raise InputError("the model is written as YAML", "End the name with .yaml.", str(output))


def _amount(text: str) -> float:
    amount = parse_number(text)
    if amount is None or not 0 <= amount <= _MOST_DEMAND:
        hint = "Write it with a decimal point, and with no thousands marks."
        raise InputError(f"--demand takes a number from 0 to {_MOST_DEMAND:g}, not '{text[:40]}'", hint)
    return amount


def _one_of(given: str | None, choices: tuple[Choice, ...], flag: str) -> Choice | None:
    if given is not None and given not in choices:
        raise InputError(f"{flag} takes {' or '.join(map(repr, choices))}, not '{given}'")
    return next((choice for choice in choices if choice == given), None)
