"""Fitting the formula language's distributions to data, by maximum likelihood."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import stats

from soda_core.errors import InputError
from soda_core.problem.problem import Array

_LEAST_VALUES = 5
_LARGEST = 1e140  # a sum of squares must be a float too
# Kolmogorov's 1% point. It is lenient for fitted parameters, so only a clearly poor fit is flagged.
_POOR_FIT = 1.63
_POSITIVE = {"lognormal": stats.lognorm, "gamma": stats.gamma, "weibull": stats.weibull_min}

Fit = tuple[str, Sequence[float], Any]


def fit_distributions(values: Sequence[float]) -> dict[str, Any]:
    """Candidates ranked by Akaike's criterion, each with its formula and its largest gap to the data's CDF."""
    data = np.sort(values)
    if len(data) < _LEAST_VALUES or data[0] == data[-1]:
        raise InputError(
            f"a fit needs at least {_LEAST_VALUES} values that are not all the same", "Use the number itself."
        )
    if np.abs(data).max() > _LARGEST or data[-1] - data[0] < 1 / _LARGEST:
        raise InputError("these values are too large or too small to fit", "Give them in another unit.")
    whole = bool(np.all(data == np.rint(data)) and np.abs(data).max() < 1e9)
    # A zero is a value too small to record: under a half among whole numbers, and else under the least other.
    floor = 0.0 if data[0] != 0 else 0.5 if whole else float(data[data > 0][0])
    with warnings.catch_warnings(action="ignore"):
        counts = _counts(data) if whole and data[0] >= 0 else ()
        scored = [_score(fit, data, whole, floor) for fit in (*_continuous(data, floor), *counts)]
    fits = sorted((fit for fit in scored if np.isfinite(fit["aic"])), key=lambda fit: fit["aic"])
    if not fits:
        raise InputError("no distribution fits these values", "Use empirical(values).")
    return {
        "count": len(data),
        "mean": float(data.mean()),
        "sd": float(data.std(ddof=1)),
        "formula": fits[0]["formula"],
        "good_fit": bool(fits[0]["distance"] * np.sqrt(len(data)) < _POOR_FIT),
        "fits": fits,
        "notes": list(_notes(data, floor, {fit["distribution"] for fit in fits})),
    }


def _notes(data: Array, floor: float, ranked: set[str]) -> Iterator[str]:
    """What became of the families that one would expect in the ranking."""
    if zeros := int(np.count_nonzero(data == 0)) if floor else 0:
        yield f"Lognormal, gamma and Weibull draws are never 0, so {zeros:,} zero(s) count as below {floor:g}."
    if negative := int(np.count_nonzero(data < 0)):
        yield f"Exponential, lognormal, gamma and Weibull are left out, as {negative:,} value(s) are negative."
    elif failed := [name for name in ("exponential", *_POSITIVE) if name not in ranked]:
        yield f"These are left out, as their fit failed on these values: {', '.join(failed)}."
    if data[0] >= 0 and data[-1] <= 1 and not ranked & {"beta", "bernoulli"}:
        yield "Beta is left out, as " + ("its draws are never 1." if data[-1] == 1 else "its fit failed.")


def _continuous(data: Array, floor: float) -> Iterator[Fit]:
    # The true ends lie beyond the sample's, by about one spacing.
    gap = (data[-1] - data[0]) / (len(data) - 1)
    low, high = data[0] - gap, data[-1] + gap
    yield "normal", (data.mean(), data.std(ddof=1)), stats.norm(data.mean(), data.std(ddof=1))
    yield "uniform", (low, high), stats.uniform(low, high - low)
    with suppress(RuntimeError, ValueError):
        reach = (data[-1] - data[0]) / np.sqrt(len(data))
        peak, low, width = stats.triang.fit(
            data, 0.5, loc=data[0] - reach, scale=data[-1] - data[0] + 2 * reach
        )
        yield "triangular", (low, low + peak * width, low + width), stats.triang(peak, low, width)
    if data[0] >= 0:
        yield "exponential", (data.mean(),), stats.expon(scale=data.mean())
        for name in (*_POSITIVE, *(["beta"] if data[-1] < 1 else [])):
            with suppress(RuntimeError, ValueError):
                yield _positive(name, data, floor)


def _positive(name: str, data: Array, floor: float) -> Fit:
    family, unit = _POSITIVE.get(name, stats.beta), 1.0 if name == "beta" else data.mean()
    fixed = {"floc": 0, "fscale": 1} if name == "beta" else {"floc": 0}
    *shapes, _, scale = family.fit(np.where(data > 0, data, floor / 2) / unit, **fixed)
    if floor:
        censored = stats.CensoredData.left_censored(np.maximum(data, floor) / unit, data == 0)
        *shapes, _, scale = family.fit(
            censored, *shapes, **({"scale": scale} if name != "beta" else {}), **fixed
        )
    fitted = family(*shapes, scale=scale * unit)
    if name == "lognormal":
        return name, (fitted.mean(), fitted.mean() * np.sqrt(np.expm1(shapes[0] ** 2))), fitted
    return name, shapes if name == "beta" else (*shapes, scale * unit), fitted


def _counts(data: Array) -> Iterator[Fit]:
    mean = data.mean()
    if data[-1] == 1:
        yield "bernoulli", (mean,), stats.bernoulli(mean)
        return
    yield "poisson", (mean,), stats.poisson(mean)
    if data.var() < mean:
        trials = max(round(mean / (1 - data.var() / mean)), data[-1])
        yield "binomial", (trials, mean / trials), stats.binom(trials, mean / trials)


def _score(fit: Fit, data: Array, whole: bool, floor: float) -> dict[str, Any]:
    """Whole numbers are scored as rounded, so that counts and continuous distributions can be compared."""
    name, parameters, fitted = fit
    if whole:
        likelihoods = np.log(
            np.maximum(
                fitted.cdf(data + 0.5) - fitted.cdf(data - 0.5), fitted.sf(data - 0.5) - fitted.sf(data + 0.5)
            )
        )
    else:
        likelihoods = (
            np.where(data < floor, fitted.logcdf(floor), fitted.logpdf(data))
            if floor
            else fitted.logpdf(data)
        )
    above = np.searchsorted(data, data, side="right") / len(data) - fitted.cdf(data + 0.5 * whole)
    below = fitted.cdf(data - 0.5 * whole) - np.searchsorted(data, data, side="left") / len(data)
    # Enough digits to keep the spread of data that lie far from 0.
    digits = 5 + max(int(np.log10(np.abs(data).max() / data.std())) - 1, 0)
    return {
        "distribution": name,
        "parameters": [float(value) for value in parameters],
        "formula": f"{name}({', '.join(f'{value:.{digits}g}' for value in parameters)})",
        "aic": float(2 * len(parameters) - 2 * likelihoods.sum()),
        "distance": float(max(above.max(), below.max())),
    }
