"""The compiled kernel's draws, against SciPy's distributions. A true hypothesis fails here once in 10,000 seeds."""

import hashlib

import numpy as np
import pytest
from scipy import stats

from soda_core.expressions.core.expression import Noise
from soda_core.simulation.compiled.compiled_kernel import variates
from soda_core.simulation.compiled.memory_layout import LANES
from soda_core.simulation.streams import Stream

RARE = 1e-4


def drawn(kind, shape=(), size=400_000, name="a", key=""):
    source = Noise(kind, shape, name)
    return variates(Stream(1, "test", key), [source], size)[source]


def test_uniforms_are_those_of_xoshiro256_plus_plus():
    seed = hashlib.shake_256(f"{Stream(1, 'test', '').address}\0a".encode()).digest(256)
    found, mask = drawn("uniform", size=800).reshape(-1, 8), 2**64 - 1
    for lane, state in enumerate(np.frombuffer(seed, "<u8").reshape(4, 8).T.tolist()):
        for value in found[:, lane]:
            total = (state[0] + state[3]) & mask
            word = (((total << 23) | (total >> 41)) + state[0]) & mask
            assert value == ((word >> 12) + 0.5) / 2**52
            shifted = (state[1] << 17) & mask
            for target, other in ((2, 0), (3, 1), (1, 2), (0, 3)):
                state[target] ^= state[other]
            state[2], state[3] = state[2] ^ shifted, ((state[3] << 45) | (state[3] >> 19)) & mask


@pytest.mark.parametrize(
    ("kind", "shape", "law"),
    [
        ("uniform", (), stats.uniform),
        ("normal", (), stats.norm),
        *(("gamma", (shape,), stats.gamma(shape)) for shape in (0.05, 0.7, 1.0, 2.5, 400.0, 1e6)),
        *(("student", (freedom,), stats.t(freedom)) for freedom in (1.5, 4.0, 60.0)),
        *(
            ("beta", shape, stats.beta(*shape))
            for shape in ((0.4, 0.7), (2.0, 5.0), (0.6, 30.0), (900.0, 9.0))
        ),
    ],
)
def test_each_kind_follows_its_law_in_the_body_and_both_tails(kind, shape, law):
    levels = law.cdf(drawn(kind, shape))
    assert stats.kstest(levels, "uniform").pvalue > RARE
    for tail in (levels, 1 - levels):
        assert stats.binomtest(int(np.sum(tail < 3e-4)), len(tail), 3e-4).pvalue > RARE


def test_the_normals_far_tails_are_right():
    edges, size, batches = np.array([3.0, 3.5, 4.0, 4.5, 5.0, 5.3]), 2_000_000, 150
    far = []
    for batch in range(batches):
        scores = drawn("normal", size=size, key=str(batch))
        far.append(scores[np.abs(scores) > 3])
    for side in (1, -1):
        for edge in edges:
            count = int(np.sum(side * np.concatenate(far) > edge))
            assert stats.binomtest(count, size * batches, stats.norm.sf(edge)).pvalue > RARE


@pytest.mark.parametrize(("kind", "shape"), [("uniform", ()), ("normal", ()), ("gamma", (1.5,))])
def test_lanes_sources_and_streams_are_independent(kind, shape):
    count = 30_000
    rows = [drawn(kind, shape, count, name, key) for name in ("a", "b", "a.") for key in ("0", "1", "10")]
    rows += list(drawn(kind, shape, 2 * LANES * count, "c").reshape(count, -1).T)
    levels = stats.rankdata(rows, axis=1) / count - 0.5
    for table in (levels, np.abs(levels)):  # the second sees a shared radius
        scores = np.corrcoef(table)[np.triu_indices(len(table), 1)] * np.sqrt(count)
        assert np.abs(scores).max() < stats.norm.isf(RARE / 2 / len(scores))
        assert stats.chi2.sf(np.sum(scores**2), len(scores)) > RARE


def test_a_longer_batch_begins_with_the_shorter_ones_draws():
    assert np.array_equal(drawn("gamma", (2.0,), 5000)[:1001], drawn("gamma", (2.0,), 1001))
