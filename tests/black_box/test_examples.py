"""The two example simulators against closed forms, and their models end to end."""

import numpy as np
import pytest
from pydantic import ValidationError

from soda_black_box.post_array import PostArray
from soda_black_box.reorder_points import SupplyChain
from soda_core import InputError, optimize, simulate


def steady(hub, warehouse, **changes):
    """One warehouse that sells 10 a day, and whose lots of 50 arrive just before the third day's sales."""
    data = {"demand": [10], "lot": [50], "lead_time": [2.5], "hub_lot": 50, "hub_lead_time": 0.5}
    chain = SupplyChain(**data | changes, demand_spread=0, lead_time_spread=0, warm_up=70, days=350)
    return chain.run({"hub": hub, "warehouses": [warehouse]}, 0)


def test_steady_demand_gives_the_textbook_sawtooth():
    # The warehouse closes at 20, 10, 0, 40, 30. The hub holds its lot on four days of the five.
    assert steady(0, 20) == pytest.approx({"fill_rate": 1, "inventory": 20 + 40})


def test_demand_during_a_stock_out_is_lost():
    assert steady(0, 0)["fill_rate"] == pytest.approx(5 / 7)


def test_a_slow_hub_holds_the_warehouse_back():
    # The hub reorders when the warehouse does, and never has stock: two days' wait become nine.
    assert steady(-50, 0, hub_lead_time=7)["fill_rate"] == pytest.approx(5 / 14)


def test_the_seed_decides_a_replication():
    first, again, other = (SupplyChain().run({"hub": 300, "warehouses": [50] * 7}, s) for s in (1, 1, 2))
    assert first == again != other


def test_bad_data_and_controls_are_refused():
    with pytest.raises(ValidationError, match="one value for each warehouse"):
        SupplyChain(demand=[1, 2])
    with pytest.raises(InputError, match="of size 7"):
        SupplyChain().run({"hub": 1, "warehouses": [1, 2]}, 0)
    with pytest.raises(InputError, match="radius"):
        PostArray().run({"size": 1}, 0)


@pytest.mark.slow
def test_reorder_points_cuts_inventory_and_keeps_the_fill_rate(tmp_path):
    # Two months instead of a year are quicker, and noisier. benchmarks/black_box runs the example as it is.
    brief = {
        "overrides": {"simulator.parameters.days": 60, "simulator.parameters.warm_up": 30},
        "workers": 1,
    }
    result = optimize("reorder-points", seed=1, options={"budget": 350}, store=tmp_path / "db", **brief)
    start = simulate(
        "reorder-points", {"hub": 600, "warehouses": [100] * 7}, replications=20, seed=2, **brief
    )
    fresh = simulate("reorder-points", result, replications=200, seed=3, **brief)
    assert (result.algorithm, result.status) == ("soda-box", "certified")
    assert result.replications <= 350
    assert fresh.objective["high"] < 0.75 * start.objective["low"]
    assert fresh.constraints["service"]["lower_bound"] >= 0


def mean_separation(radius):
    lengths = np.array([23.4, 31.8])
    stays = np.exp(-np.asarray(radius)[..., None] / (0.25 * np.sqrt(lengths)))
    return 20 * (stays * (1 - stays) * lengths) @ [-1, 1]


def test_post_array_has_the_stated_mean_under_noise_that_dwarfs_it():
    values = [PostArray().run({"radius": 1.5}, seed)["separation"] for seed in range(3000)]
    assert np.mean(values) == pytest.approx(mean_separation(1.5), abs=4 * np.std(values) / np.sqrt(3000))
    assert np.std(values) > 2 * mean_separation(1.5)


def test_dna_separation_improves_on_its_start(tmp_path):
    # A thousand times the posts leave the best radius where it is, and let few calls find it.
    settings = {"overrides": {"simulator.parameters.posts": 20_000}, "options": {"budget": 50}, "workers": 1}
    result = optimize("dna-separation", seed=1, store=tmp_path / "db", **settings)
    start, best = mean_separation(2.5), mean_separation(np.linspace(0.1, 4.9, 1000)).max()
    assert mean_separation(result.controls["radius"]) > (start + best) / 2
