"""From a plant's data to a distribution."""

import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar

from soda_core.api.parts import Fitted
from soda_core.api.reply import Reply
from soda_core.errors import InputError, some
from soda_core.expressions.core.expression import Expression
from soda_core.expressions.distributions.families import BUILT_IN
from soda_core.notices import collected, logger
from soda_core.report.blocks import Block

ROWS: tuple[Literal["all", "visible"], ...] = ("all", "visible")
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
    warnings: list[str]
    """Of a trend or a season, which a fit takes for noise."""

    def draw(self) -> Expression:
        """A new draw from the best fit, for a `Model`."""
        return BUILT_IN[self.fits[0].distribution](*self.fits[0].parameters)

    def _blocks(self) -> Iterable[Block]:
        from soda_core.report import listings

        return listings.fits(self._content)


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

    if not isinstance(data, str | os.PathLike):
        return _fitted(_numbers(data, column))
    mark, shown = one_of(decimal, (".", ","), "--decimal"), one_of(rows, ROWS, "--rows")
    try:
        return _fitted(read_column(Path(data), column, sheet, mark, shown, skip_gaps=True))
    except InputError as error:
        raise error.at(os.fspath(data), None) from None


def _fitted(values: Sequence[float]) -> Fit:
    import numpy as np

    from soda_core.model.fitting import fit_distributions
    from soda_core.model.patterns import pattern_in

    found = fit_distributions(values)
    with collected() as warnings:
        if pattern := pattern_in(np.array(values)):
            logger.warning(
                "in the order given, these values show %s. A fit takes that for noise; `soda-net plan` takes it out",
                pattern,
            )
    return Fit(found | {"warnings": warnings})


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


def one_of(given: str | None, choices: tuple[Choice, ...], flag: str) -> Choice | None:
    if given is not None and given not in choices:
        raise InputError(f"{flag} takes {' or '.join(map(repr, choices))}, not '{given}'")
    return next((choice for choice in choices if choice == given), None)
