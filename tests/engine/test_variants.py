import numpy as np
import pytest

from soda_core import load
from soda_core.search.descent.combining import combine
from soda_core.simulation.reference.reference_kernel import ReferenceKernel
from soda_core.simulation.reference.variants import Variants
from soda_core.simulation.streams import Stream
from soda_core.simulation.tally import Detail

STREAM = Stream(3, "test", "")


def test_plans_simulated_by_their_differences_score_as_if_simulated_whole(write):
    problem = load(
        write("""
        controls: {n: {min: 0, max: 9, type: integer, size: 3}, idle: {type: binary}}
        let: {wear: "lognormal(1, 0.3)"}
        minimize: sum(n) * wear + 4 * (n[0] > 2)
        constraints:
          kit: {require: ["n >= poisson([2, 3, 1])", "n[0] <= 5"], probability: 0.9}
          load: {require: "binomial(n[1], 0.8) + n[2] >= 4 * wear", probability: 0.9}
          odd: {require: "sqrt(n[2] - wear) >= 0", probability: 0.9}
        """)
    )
    plans = np.array([[3, 4, 2, 0], [2, 4, 2, 0], [3, 4, 2, 1], [6, 5, 2, 0], [4, 0, 9, 0]], dtype=float)
    scores = Variants(problem).score(list(plans), STREAM, 20_000, lambda: None)
    tallies = [ReferenceKernel(problem).tally(x, 20_000, STREAM, Detail(moments=True)) for x in plans]
    assert scores.estimates == pytest.approx(np.array([tally.estimates for tally in tallies]))
    assert scores.costs == pytest.approx([tally.cost.mean for tally in tallies])
    assert scores.means[:, 1] == pytest.approx([tally.slacks[1].mean for tally in tallies])


def test_combinations_hold_the_best_set_of_moves():
    """Against all 2¹⁸ sets, of which the beam keeps 3%."""
    rng = np.random.default_rng(1)
    effects = rng.uniform(-1, 1, (18, 2))
    costs, rows = effects @ [2, 3] + rng.normal(0, 0.5, 18), np.array([-0.5, 0.3])

    def least(sets):
        return (sets @ costs)[(rows + sets @ effects >= 0).all(axis=1)].min()

    every = np.arange(2**18)[:, None] >> np.arange(18) & 1
    assert least(combine(np.arange(18), costs, effects, rows)) == pytest.approx(least(every))
