"""The level, trend and season of a history, by statsmodels, and the error that is left."""

import math
from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from soda_core.problem.problem import Array

# The fewest values that tell an error, and a trend.
FEWEST, _FEWEST_FOR_A_TREND = 4, 8
_MOST_WAVES = 10
# A history must cover so much of a cycle to show it.
_COVERED = 0.9
# Errors that follow each other by more than so many standard errors mean a level that wanders.
_WANDERS = 2.5
# A pattern is worth a warning if chance gives one so seldom, and if it leaves no more than this share of the sd.
_RARE, _LEFT = 0.001, 0.9
_FEWEST_TO_WARN, _MOST_TO_WARN = 12, 20_000


class Pattern(NamedTuple):
    at: Callable[[Array], Array]
    """The mean at any times."""
    error: float
    """The sd of a value that the pattern has not seen, over its mean."""
    has_trend: bool
    has_season: bool
    wanders: bool

    @property
    def words(self) -> str:
        found = ["level", *["trend"] * self.has_trend, *["season"] * self.has_season]
        return " and ".join(filter(None, [", ".join(found[:-1]), found[-1]]))


def pattern_of(times: Array, values: Array) -> Pattern:
    """Times are in cycles, such as years. The season is a sum of waves, as many as the information criterion allows.

    Values that are all well above 0 are fitted by their logarithms, so that the season and the error grow with them.
    """
    from statsmodels.regression.linear_model import OLS

    count, middle = len(values), float(times.mean())
    in_logs, step = bool(values.min() > 0.1 * values.mean()), float(np.median(np.diff(times)))
    seen = np.log(values) if in_logs else values
    most = min(int(0.5 / step + 0.1), _MOST_WAVES) if np.ptp(times) + step >= _COVERED else 0
    fits = {
        terms: OLS(seen, table).fit()
        for terms in product(range(1 + (count >= _FEWEST_FOR_A_TREND)), range(most + 1))
        if (table := _terms(times - middle, *terms)).shape[1] <= max(0.55 * count, 1)
    }
    (trend, waves), fit = min(fits.items(), key=lambda pair: _criterion(pair[1], float(np.abs(seen).max())))
    left = np.asarray(fit.resid)
    is_exact = np.abs(left).max() <= 1e-9 * np.abs(seen).max()
    wanders = not is_exact and bool(left[1:] @ left[:-1] / (left @ left) > _WANDERS / math.sqrt(count))
    shift, scale = _latest_level(left) if wanders else 0.0, float(np.exp(left).mean()) if in_logs else 1.0

    def at(when: Array) -> Array:
        line = _terms(when - middle, trend, waves) @ fit.params + shift
        return np.asarray(np.exp(line) * (1.0 if wanders else scale) if in_logs else np.maximum(line, 0.0))

    leverage = np.einsum("ij,ji->i", fit.model.exog, fit.model.pinv_wexog)
    unseen = left / np.maximum(1 - leverage, 0.1)
    spread = (
        np.exp(unseen).std() / np.exp(unseen).mean() if in_logs else unseen.std() / (values.mean() or 1.0)
    )
    return Pattern(at, 0.0 if is_exact else float(spread), bool(trend), bool(waves), wanders)


def _terms(times: Array, trend: int, waves: int) -> Array:
    angles = 2 * math.pi * np.outer(times, np.arange(1, waves + 1))
    return np.column_stack([np.ones(len(times)), *[times] * trend, np.cos(angles), np.sin(angles)])


def _criterion(fit: Any, size: float) -> float:
    """Schwarz's, with Hurvich and Tsai's allowance for a short history."""
    count, terms = fit.nobs, fit.model.exog.shape[1]
    misfit = count * math.log(max(fit.ssr / count, (1e-9 * size) ** 2, 1e-300))
    return float(misfit + terms * math.log(count) + 2 * terms * (terms + 1) / max(count - terms - 1, 1))


def _latest_level(left: Array) -> float:
    from statsmodels.tsa.holtwinters import SimpleExpSmoothing

    return float(SimpleExpSmoothing(left, initialization_method="estimated").fit().forecast(1)[0])


def pattern_in(values: Array) -> str | None:
    """In words, a trend or a cycle of any length in values that are in order; or None.

    The trend is tested by Student's t, and the strongest cycle by Fisher's test of the periodogram.
    """
    from scipy import special

    count, sd = len(values := values[-_MOST_TO_WARN:]), float(values.std())
    if count < _FEWEST_TO_WARN or not 0 < sd < math.inf:
        return None
    places, values = np.arange(count) - (count - 1) / 2, (values - values.mean()) / sd
    level = values - places * (places @ values) / (places @ places)
    powers = np.abs(np.fft.rfft(level, 4 * count))[6:] ** 2  # of cycles that fit in one and a half times
    length, share = 4 * count / (6 + int(powers.argmax())), 2 * powers.max() / count / (level @ level + 1e-12)
    has_cycle = count * max(1 - share, 0.0) ** ((count - 4) / 2) < _RARE
    table = _terms(places / length, 1, int(has_cycle))
    weights = np.linalg.lstsq(table, values, rcond=None)[0]
    left = math.sqrt(float(np.sum((values - table @ weights) ** 2)) / (count - table.shape[1]))
    score = abs(weights[1]) * math.sqrt(table[:, 1] @ table[:, 1]) / (left + 1e-12)
    found = ["a trend"] * bool(2 * special.stdtr(count - table.shape[1], -score) < _RARE)
    found += [f"a season that repeats about every {length:.0f} rows"] * bool(has_cycle)
    if not found or left > _LEFT:
        return None
    return f"{' and '.join(found)}, without which their sd would be {left * sd:.3g} and not {sd:.3g}"
