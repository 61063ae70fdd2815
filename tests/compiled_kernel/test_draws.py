"""The machine's counts and normal quantiles, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import special, stats

import soda_core
from soda_core.search.descent.local import Machinery
from soda_core.search.descent.sampled import Sampled
from soda_core.simulation.compiled import special_draws
from soda_core.simulation.compiled.compiled_kernel import CompiledKernel
from soda_core.simulation.compiled.tape import Tape
from soda_core.simulation.compiled.tracing import Draft
from soda_core.simulation.streams import Draws, Stream

RNG = np.random.default_rng(1)
SIZE = 20_000
SCORES = np.append(RNG.standard_normal(SIZE - 2000), RNG.uniform(-5.8, 5.8, 2000))


def compiled(function, *args):
    """Arrays vary by replication, and the other arguments are constants."""
    draft, columns = Draft(), [arg for arg in args if np.ndim(arg)]
    result = function(draft, *(draft.emit("load", draft.row()) if np.ndim(arg) else arg for arg in args))
    draft.emit("store", draft.slot(result), draft.row())
    tape, table = Tape(draft), np.array([*columns, columns[0]], dtype=float)
    assert not tape.has_calls
    tape.point(0, table)
    tape.run(table.shape[1])
    return table[-1]


def is_quantile(law, counts):
    """To a probability of 1e-11."""
    levels = special.ndtr(SCORES)
    return np.all((law.cdf(counts - 1) < levels + 1e-11) & (levels - 1e-11 <= law.cdf(counts)))


@pytest.mark.parametrize("most", [3, 60, 900, 30_000, 10**7])
@pytest.mark.parametrize("chance", [1e-6, 0.02, 0.3, 0.5, 0.97, "varying"])
def test_a_binomial_is_its_exact_quantile(most, chance):
    trials = RNG.integers(1, most, SIZE, endpoint=True)
    chance = RNG.uniform(0, 1, SIZE) if chance == "varying" else chance
    assert is_quantile(stats.binom(trials, chance), compiled(special_draws.binomial, SCORES, trials, chance))


# At far larger means, SciPy's upper tail disagrees with the sum of its own probabilities.
@pytest.mark.parametrize("most", [0.01, 19, 21, 150, 5000, 1e5])
def test_a_poisson_count_is_its_exact_quantile(most):
    means = RNG.uniform(0, most, SIZE)
    assert is_quantile(stats.poisson(means), compiled(special_draws.poisson, SCORES, means))


@pytest.mark.parametrize(("trials", "chance"), [(200, 0.02), (63, 0.5), (3100, 0.99), (7, 0.3)])
def test_scores_beside_a_jump_are_not_left_to_single_precision(trials, chance):
    counts = stats.binom.ppf(RNG.uniform(0.001, 0.99, 100), trials, chance)
    jumps = special.ndtri(stats.binom.cdf(counts, trials, chance))
    for side, rise in ((-1e-9, 0), (1e-9, 1)):  # each among scores that are far from a jump
        scores = np.column_stack([jumps + side, np.full((100, 31), 0.3)]).ravel()
        assert np.array_equal(compiled(special_draws.binomial, scores, trials, chance)[::32], counts + rise)


def test_counts_at_the_edges():
    scores, trials, chances = np.array(
        [(7.4, 0, 0.3), (7.4, 5, 0), (-7.4, 5, 1), (7.4, 2, 0.5), (0, np.nan, 0.5), (0, 5, np.nan)]
    ).T
    found = compiled(special_draws.binomial, scores, trials, chances)
    assert np.array_equal(found, [0, 0, 5, 2, np.nan, np.nan], equal_nan=True)


@pytest.mark.parametrize(
    ("low", "high"),
    [(-1, 2), (0, np.inf), (-np.inf, 0), (-np.inf, np.inf), (3, 3.5), (-60, -45), (50, np.inf)],
)
def test_a_truncated_normal(low, high):
    levels = RNG.uniform(0, 1, 2000)
    expected = stats.truncnorm.ppf(levels, low, high)
    assert compiled(special_draws.truncated_quantile, levels, low, high) == pytest.approx(
        expected, 1e-11, 1e-11
    )


def test_the_normal_distribution_and_its_inverse():
    scores = np.append(RNG.uniform(-37, 8, SIZE), [0, -np.inf, np.inf])
    levels = special.ndtr(scores)
    assert compiled(special_draws.normal_cdf, scores) == pytest.approx(levels, rel=1e-12, abs=0)
    assert compiled(special_draws.normal_quantile, levels) == pytest.approx(
        special.ndtri(levels), 1e-13, 1e-13
    )


def test_a_shop_is_simulated_and_differentiated_with_no_call_to_numpy(monkeypatch):
    shop = soda_core.Model(guarantee="delivery", period_h=80)
    shop.resource("lathes", count=(1, 6), cost=900, mtbf_h=45, mttr_h=5)
    shop.process("bars", "supplier", makes="bar", parameters={"price": 8})
    times = {"cycle_min": 6, "scrap_rate": 0.03}
    shop.process("turn", "operation", uses="bar", makes="shaft", needs="lathes", parameters=times)
    price = shop.control("price", 1, 2)
    shop.demand("shaft", soda_core.poisson(600 / price) + soda_core.truncnormal(50 * price, 30, 0, 200))
    problem = soda_core.load(shop)
    assert not CompiledKernel(problem, metrics=True).has_calls

    def refuse(*_):
        raise AssertionError("a tape calls NumPy")

    monkeypatch.setattr(Draft, "call", refuse)
    machinery, x = Machinery(problem), np.array([2, 8.0, 1.5])
    x = machinery.structure.surrogate.lifted.extend(x)
    model = Sampled(machinery.structure, Draws(Stream(1, "test", ""), 512), np.array([0.95]), x, None)
    gradient, jacobian = model.differentiate(model.evaluate(x))
    assert gradient[:2] == pytest.approx([900, 640])
    assert np.isfinite(jacobian).all() and jacobian.any()
