import numpy as np
import pytest
from scipy import stats

import soda_core
from known.cases import lognormal
from soda_core.expressions.core import overdispersion
from soda_core.expressions.core.counts import Count
from soda_core.problem.rewriting import mean_value
from support import replications

# Each has one parameter written as `k * ...`, where k is 1: a number, a control, or a draw.
LAWS = {
    "normal(5, 2 * k)": stats.norm(5, 2),
    "lognormal(100 * k, 50)": lognormal(100, 50),
    "truncnormal(k, 2, 0, 2.5)": stats.truncnorm(-0.5, 0.75, 1, 2),
    "truncnormal(0, k, 9, 12)": stats.truncnorm(9, 12),
    "truncnormal(0, k, -inf, -7)": stats.truncnorm(-np.inf, -7),
    "uniform(-k, 4)": stats.uniform(-1, 5),
    "triangular(1, 2 * k, 6)": stats.triang(0.2, 1, 5),
    "triangular(1, 1, 6 * k)": stats.triang(0, 1, 5),
    "exponential(3 * k)": stats.expon(scale=3),
    "gamma(0.7 * k, 3)": stats.gamma(0.7, scale=3),
    "weibull(1.6 * k, 4)": stats.weibull_min(1.6, scale=4),
    "beta(2 * k, 5)": stats.beta(2, 5),
    "poisson(0.3 * k)": stats.poisson(0.3),
    "poisson(14 * k)": stats.poisson(14),
    "poisson(5000 * k)": stats.poisson(5000),
    "bernoulli(0.2 * k)": stats.bernoulli(0.2),
    "binomial(30 * k, 0.9)": stats.binom(30, 0.9),
    "binomial(3, 0.05 * k)": stats.binom(3, 0.05),
    "empirical([5, 1, 5, 2 * k])": stats.rv_discrete(values=([1, 2, 5], [0.25, 0.25, 0.5])),
    "pert(1, 2 * k, 6)": stats.beta(1.8, 4.2, 1, 5),
    "pert(0.5 * k, k, 3 * k)": stats.beta(1.8, 4.2, 0.5, 2.5),
    "pert(-k, -k, 3)": stats.beta(1, 5, -1, 4),
    "gumbel(10, 3 * k)": stats.gumbel_r(10, 3),
    "student(2.5 * k, 7, 2)": stats.t(2.5, 7, 2),
    "negative_binomial(4 * k, 6)": stats.nbinom(0.5, 1 / 9),
    "negative_binomial(0.1 * k, 1)": stats.nbinom(1 / 90, 0.1),
    "negative_binomial(1e5 * k, 1e4)": stats.nbinom(1e5 / 999, 1e-3),
    "negative_binomial(3 * k, sqrt(3 * k))": stats.poisson(3),
    "empirical([5, 1, 9, 2], weights=[2 * k, 1, 0, 5])": stats.rv_discrete(
        values=([1, 2, 5], [1 / 8, 5 / 8, 2 / 8])
    ),
    "empirical([5, 2 * k], [1, 3])": stats.rv_discrete(values=([2, 5], [0.75, 0.25])),
    "repeat(3 * k, exponential(2))": stats.gamma(3, scale=2),
    "repeat(poisson(6 * k), bernoulli(0.25))": stats.poisson(1.5),
    "repeat(1 + negative_binomial(1, sqrt(2)), exponential(k))": stats.expon(scale=2),
}
KINDS = {"number": "1", "control": "x", "draw": "max(1, uniform(0, 1))"}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("formula", LAWS)
def test_each_distribution_matches_scipy(write, formula, kind):
    model = write(
        f"controls: {{x: {{min: 0.5, max: 2}}}}\nlet:\n  k: {KINDS[kind]}\n  y: {formula}\nminimize: y"
    )
    sample, law = np.sort(replications(model, ["y"], [1.0], 20_000)[0]), LAWS[formula]
    probes = law.ppf(np.linspace(0.001, 0.999, 80))
    gaps = np.searchsorted(sample, probes, side="right") / len(sample) - law.cdf(probes)
    assert np.abs(gaps).max() < 1.95 / np.sqrt(len(sample))  # Kolmogorov's 0.1% point
    at_means = mean_value(soda_core.load(model))
    assert at_means.graph.fixed_values([1.0])[at_means.objective] == pytest.approx(law.mean(), rel=1e-7)


def test_vectors_and_size_give_independent_draws(write):
    model = write(
        "controls: {x: {min: 0, max: 1}}\nlet:\n  y: normal([1, 2], 1)\n  z: uniform(0, 1, size=2)\nminimize: x"
    )
    samples = replications(model, ["y", "z"])
    assert samples.mean(axis=1) == pytest.approx([1, 2, 0.5, 0.5], abs=0.02)
    assert np.corrcoef(samples) == pytest.approx(np.eye(4), abs=0.02)


@pytest.mark.parametrize("coefficient", [-0.6, 0.8, 1])
def test_a_copula_links_normal_scores_and_keeps_the_margins(write, coefficient):
    model = write(f"""
        controls: {{x: {{min: 0, max: 1}}}}
        let:
          a: gamma(2, 3)
          b: triangular(0, 1, 4)
          c: normal(a, 1)
        correlations: [[a, b, {coefficient}]]
        minimize: x
    """)
    a, b, c = replications(model, ["a", "b", "c"])
    scores = stats.norm.ppf([stats.gamma.cdf(a, 2, scale=3), stats.triang.cdf(b, 0.25, 0, 4)])
    assert np.cov(scores) == pytest.approx(np.array([[1, coefficient], [coefficient, 1]]), abs=0.025)
    assert np.std(c - a) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("formula", "law"),
    [
        ("pert(1, 2, 6)", stats.beta(1.8, 4.2, 1, 5)),
        ("gumbel(10, 3)", stats.gumbel_r(10, 3)),
        ("student(3, 7, 2)", stats.t(3, 7, 2)),
        ("negative_binomial(4, 6)", stats.nbinom(0.5, 1 / 9)),
        (
            "empirical([5, 1, 2], weights=[2, 1, 5])",
            stats.rv_discrete(values=([1, 2, 5], [1 / 8, 5 / 8, 2 / 8])),
        ),
    ],
)
def test_a_draw_that_is_fully_correlated_is_the_quantile_of_the_others_score(write, formula, law):
    model = write(f"""
        controls: {{x: {{min: 0, max: 1}}}}
        let:
          z: normal(0, 1)
          y: {formula}
        correlations: [[z, y, 1]]
        minimize: x
    """)
    z, y = replications(model, ["z", "y"], size=2000)
    assert y == pytest.approx(law.ppf(stats.norm.cdf(z)), rel=1e-7)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("pert(1, 7, 6)", "pert's mode must lie from low to high, not 7"),
        ("pert(6, 3, 1)", "pert's mode must lie from low to high"),
        ("pert(0, 1, inf)", "must be finite"),
        ("gumbel(5, -1)", "gumbel's scale must not be negative, not -1"),
        ("gumbel(5)", "Write gumbel(location, scale)"),
        ("student(0, 1, 1)", "student's df must be above 0"),
        ("student(3, 1, -2)", "student's scale must not be negative"),
        ("negative_binomial(10, 3)", "at least the square root of its mean, not 3"),
        ("negative_binomial(-1, 3)", "mean must be above 0"),
        ("negative_binomial(4, -3)", "sd must be above 0"),
        ("empirical([1, 2, 3], weights=[1, 1])", "a weight for each value"),
        ("empirical([1, 2], weights=[1, -1])", "that at [1] is -1"),
        ("empirical([1, 2], weights=[0, 0])", "empirical's weights are all 0"),
        ("repeat(2.5, normal(1, 1))", "must be a whole number, not 2.5"),
        ("repeat(-2, normal(1, 1))", "must not be negative, not -2"),
        ("repeat(poisson(1e6), normal(1, 1))", "the limit of 10,000"),
        ("repeat(poisson(3))", "Write repeat(count, draw)"),
        ("clip(x, 3, 2)", "clip's high must not be below its low"),
        ("round(x, 0.5)", "round's digits must be a fixed whole number"),
    ],
)
def test_a_bad_argument_is_named_with_its_line(cli, write, formula, words):
    outcome = cli("check", write(f"controls: {{x: {{min: 0, max: 1}}}}\nlet:\n  y: {formula}\nminimize: y"))
    assert (outcome.status, "model.yaml:3" in outcome.err, words in outcome.err) == (2, True, True), (
        outcome.err
    )


@pytest.mark.parametrize("name", ["pareto", "gumbel", "repeat"])
def test_a_plugin_adds_a_distribution_even_under_a_name_that_we_took_later(write, name):
    plugin = write(
        f"""
        from soda_core import Distribution, hookimpl

        @hookimpl
        def soda_net_distributions():
            return [Distribution("{name}", lambda u, shape: (1 - u) ** (-1 / shape), lambda shape: shape / (shape - 1))]
        """,
        "pareto.py",
    )
    problem = soda_core.load(
        write(f"controls: {{x: {{min: 0, max: 1}}}}\nlet:\n  y: {name}(3)\nminimize: y"), plugins=[plugin]
    )
    assert stats.kstest(replications(problem, ["y"])[0], stats.pareto(3).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("count", "reference"),
    [
        *((Count.poisson(mean), stats.poisson(mean)) for mean in (1e-4, 0.7, 35.0, 890.0)),
        *((Count.binomial(n, p), stats.binom(n, p)) for n, p in ((1.0, 0.5), (7.0, 0.99), (3000.0, 0.4))),
    ],
)
def test_a_tabulated_count_is_the_quantile_of_its_score(count, reference):
    scores = np.linspace(-6, 6, 20_001) + 1e-5
    np.testing.assert_array_equal(count.exact(scores), reference.ppf(stats.norm.cdf(scores)))


@pytest.mark.parametrize(("mean", "sd"), [(0.02, 0.5), (4.0, 2.1), (30.0, 90.0), (1e6, 3e5)])
@pytest.mark.parametrize("varying", [False, True])
def test_a_negative_binomial_count_is_the_quantile_of_its_score(mean, sd, varying):
    scores, share = np.linspace(-5, 5, 501) + 1e-5, mean / sd**2
    found = overdispersion.exact(scores, np.full(len(scores), mean) if varying else mean, sd)
    expected = stats.nbinom.isf(stats.norm.sf(scores), mean * share / (1 - share), share)
    np.testing.assert_array_equal(found, expected)
