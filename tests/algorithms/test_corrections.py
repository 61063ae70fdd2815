"""From a measured plan to one that a certificate passes."""

import json

import numpy as np
import pytest
from scipy import stats

import soda_core
from support import query


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_one_correction_meets_every_closed_form_however_rough_its_sample(seed, monkeypatch):
    monkeypatch.setattr("soda_core.search.descent.sizing._MOST_SAMPLE_VALUES", 1)
    model, shapes = soda_core.Model(), np.linspace(2, 6, 40)
    stocks = [model.control(f"stock{number}", 0, 40) for number in range(len(shapes))]
    for number, (stock, shape) in enumerate(zip(stocks, shapes, strict=True)):
        model.require(f"covered{number}", stock >= soda_core.gamma(shape, 1), probability=0.9)
    extra = model.control("extra", 0, 40)
    model.require("sampled", extra * soda_core.uniform(1, 2) >= soda_core.gamma(3, 1), probability=0.9)
    model.minimize(soda_core.total(stocks) + extra)
    result = soda_core.optimize(model, seed=seed, workers=1)
    [(first,)] = query("SELECT controls FROM candidates WHERE phase = 'calibrate' ORDER BY number LIMIT 1")
    held = stats.gamma.cdf(json.loads(first)[:-1], shapes)
    assert result.status == "certified"
    assert np.all((held >= 0.9) & (held < 0.91))


def test_a_model_with_room_for_one_sample_is_not_refined_and_still_ends_near_its_optimum(monkeypatch):
    monkeypatch.setattr("soda_core.search.descent.sizing._MOST_SAMPLE_VALUES", 1)
    model = soda_core.Model()
    first, second = model.control("first", 1, 40), model.control("second", 1, 40)
    made = first * soda_core.lognormal(1, 0.1) * soda_core.sqrt(second * soda_core.lognormal(1, 0.2))
    model.require("enough", made >= 20, probability=0.9)
    model.minimize(first + 2 * second)
    result = soda_core.optimize(model, seed=1, workers=1)
    variances = np.log1p([0.1**2, 0.2**2])
    mean, sd = -variances @ [0.5, 0.25], np.sqrt(variances @ [1, 0.25])
    needed = 20 / np.exp(stats.norm.ppf(0.1, mean, sd))
    # At the optimum, first is four times second.
    assert result.status == "certified"
    assert 1 <= result.objective["mean"] / (6 * (needed / 4) ** (2 / 3)) < 1.003
    assert query("SELECT count(*) FROM candidates WHERE phase = 'explore'") > [(0,)]
    assert query("SELECT count(*) FROM candidates WHERE phase = 'refine'") == [(0,)]
