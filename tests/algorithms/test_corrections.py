"""From a measured plan to one that a certificate passes."""

import json

import numpy as np
import pytest
from scipy import stats

import soda_core
from support import query


@pytest.mark.parametrize("seed", [1, 2])
def test_one_correction_meets_every_closed_form_however_rough_its_sample(seed, monkeypatch):
    monkeypatch.setattr("soda_core.descent.sizing._MOST_SAMPLE_VALUES", 1)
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
