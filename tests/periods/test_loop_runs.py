"""A run over periods is stored, resumed, shared, reported and extended like any other."""

import os
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import soda_core as soda
from runs.test_cluster import cluster  # noqa: F401
from runs.test_store import restore
from soda_core.simulation import kernels
from support import decisions, query

BOLTS = """
periods: 8
warm_up: 3
period_h: 8
resources: {press: {count: 1}}
processes:
  buy: {type: supplier, makes: wire, parameters: {price: 0, yield_mean: 1, capacity: 1000}}
  head: {type: operation, uses: wire, makes: bolt, needs: press, lead_periods: 1, parameters: {cycle_min: 1}}
stock:
  bolt: {rule: order_up_to, holding_cost: 1}
demand:
  bolt: {amount: "normal(100, 10)", shortage_cost: 9}
"""
SCATTER = 10 * np.sqrt(2)
LEVEL = stats.norm.ppf(0.9, 200, SCATTER)


def cost(level):
    score = (level - 200) / SCATTER
    return 8 * SCATTER * (score + 10 * (stats.norm.pdf(score) - score * stats.norm.sf(score)))


@pytest.fixture
def straight(write):
    result = soda.optimize(write(BOLTS), seed=1, workers=1, store="straight.db")
    assert result.controls["bolt.level"] == pytest.approx(LEVEL, abs=0.6)
    return decisions("straight.db")


def test_stopped_at_every_step_it_ends_as_if_never_stopped(straight, cli, monkeypatch):
    monkeypatch.setattr("soda_core.runs.recording._COMMIT_SECONDS", 0)
    updates, stops = [], 0

    def interrupt(update):
        updates.append(update)
        if len(updates) % 3 == 0:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        soda.optimize("model.yaml", seed=1, workers=1, progress=interrupt)
    Path("model.yaml").unlink()
    while query("SELECT count(*) FROM results") == [(0,)] and stops < 2:
        stops += 1
        try:
            soda.resume(workers=1, progress=interrupt)
        except KeyboardInterrupt:
            continue
    assert cli("resume", "--workers", 1).status == 0
    assert decisions() == straight
    assert cli("audit", "--all", "--json").json["findings"] == []


def test_threads_decide_the_same(straight, monkeypatch):
    monkeypatch.setattr("soda_core.execution.sharing._LEAST_SECONDS", 0)
    names, tally = set(), kernels.Tallier.tally_many
    monkeypatch.setattr(
        kernels.Tallier,
        "tally_many",
        lambda *given: names.add(threading.current_thread().name) or tally(*given),
    )
    soda.optimize("model.yaml", seed=1)
    assert decisions() == straight
    assert os.cpu_count() == 1 or any(name.startswith("soda-net_") for name in names)


@pytest.mark.slow
def test_workers_and_a_cluster_decide_the_same(straight, cluster, cli):  # noqa: F811
    for store, flags in {"workers.db": ["--workers", 2], "cluster.db": ["--scheduler", cluster[0]]}.items():
        assert cli("optimize", "model.yaml", "--seed", 1, "--store", store, *flags).status == 0
        assert decisions(store) == straight


def test_the_loop_still_draws_what_stored_runs_drew(cli, monkeypatch):
    """Whatever this machine is, the batches are compared as on the one that made them."""
    restore("periods")
    made_on = {
        "NumPy": "2.4.6",
        "SciPy": "1.17.1",
        "processor": "Linux x86_64 glibc 2.36 X86_V3 baseline(X86_V2)",
    }
    monkeypatch.setattr("soda_core.execution.environment.arithmetic", lambda: made_on)
    report = cli("audit", "--all", "--json").json
    assert (report["findings"], report["comparison"]) == ([], "exact")


def test_todays_settings_are_scored_beside_ours_and_the_report_draws_the_periods(cli, write, in_browser):
    summary = cli("optimize", write(BOLTS.replace("bolt", '"<b>bolt"')), "--seed", 1, "--workers", 1).out
    assert "Each period, order up to 21" in summary
    today = write('"<b>bolt": {level: 250}', "today.yaml")
    _, theirs = cli("compare", "--against", today, "--json").json["plans"]
    assert theirs["difference"]["mean"] == pytest.approx(cost(250) - cost(LEVEL), rel=0.01)
    assert cli("report", "--against", today, "--output", "page.html").status == 0
    tab, events = in_browser("page.html")
    text = tab.inner_text("body")
    assert "<b>bolt on hand as each period ends" in text and "Busy hours of press" in text
    assert events == []


def test_the_result_has_each_periods_spread(write):
    found = soda.simulate(write(BOLTS), {"bolt.level": 260}, seed=1, workers=1)
    stock = found.by_period["bolt.stock"]
    assert stock["mean"] == pytest.approx([60] * 8, abs=1)
    assert stock["quantiles"]["0.95"] == pytest.approx([stats.norm.ppf(0.95, 60, SCATTER)] * 8, abs=2)
    assert found.by_period["press.busy_h"]["mean"] == pytest.approx([100 / 60] * 8, rel=0.01)


@pytest.mark.slow
def test_a_sweep_follows_the_newsvendors_cost(cli, write):
    flags = "--over", "demand.bolt.shortage_cost=4,19", "--seed", 1, "--workers", 1, "--json"
    points = cli("sweep", write(BOLTS), *flags).json["points"]
    least = [8 * SCATTER * (1 + each) * stats.norm.pdf(stats.norm.isf(1 / (1 + each))) for each in (4, 19)]
    assert [point["objective"]["mean"] for point in points] == pytest.approx(least, rel=0.01)


def test_a_demand_with_no_rule_is_told_so(write):
    text = BOLTS.replace("rule: order_up_to, ", "").replace(", shortage_cost: 9", "")
    result = soda.optimize(write(text.replace("count: 1", "count: {min: 1, max: 2}")), seed=1, workers=1)
    assert result.status == "uncertified"
    assert "give it a rule under stock" in result.diagnosis["bottleneck"][0]


def test_a_plan_that_lives_on_its_opening_stock_is_warned_of(write):
    text = BOLTS.replace("cycle_min: 1", "cycle_min: 5").replace("holding_cost: 1", "level: 400")
    text = text.replace("{count: 1}", "{count: {min: 1, max: 2}, cost: 100}")
    [warning] = soda.optimize(write(text), seed=1, workers=1).warnings
    assert "'press' is full in every period" in warning


class Smoothed(soda.StockRule):
    """Orders a share of the gap."""

    name = "smoothed"
    words = "Order part of the gap up to {level}."

    pace: float = soda.parameter(0.5, "1", "The share")

    def order(self, review):
        return self.pace * (review.control("level") - review.position)


def test_a_third_partys_rule_is_tuned():
    """The position after ordering is an autoregression, so the stock is normal."""
    model = soda.Model(periods=100, warm_up=30)
    model.process("buy", "supplier", makes="part", parameters={"price": 0, "yield_mean": 1, "capacity": 1e6})
    model.stock("part", Smoothed(pace=0.4), holding_cost=1)
    model.demand("part", soda.normal(100, 10), shortage_cost=9)
    result = soda.optimize(model, seed=1, workers=1)
    best = stats.norm.ppf(0.9, 100 / 0.4, 10 / np.sqrt(1 - 0.6**2))
    assert result.controls["part.level"] == pytest.approx(best, abs=0.5)


def test_our_rules_and_a_sound_one_conform():
    for kind, _ in soda.load("valve-plant").registry.table("rules").values():
        soda.check_rule(kind)
    soda.check_rule(Smoothed)


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        (lambda review: review.control("level") + review.position, "orders more when it has more"),
        (lambda review: review.control("level") * soda.uniform(0, 1), "draws of its own"),
        (lambda review: -review.control("level"), "never orders"),
        (lambda review: review.control("lot"), "none of its controls"),
    ],
)
def test_an_unsound_rule_does_not(order, cause):
    class Unsound(Smoothed):
        """It has a fault."""

        def order(self, review):
            return order(review)

    with pytest.raises(AssertionError, match=cause):
        soda.check_rule(Unsound)


class Wearing(soda.Process):
    """Each part costs as much as the parts that were made before this period."""

    name = "wearing"

    def build(self, process):
        rate, worn = process.rate(0, 100), process.state("worn", 0)
        process.update("worn", worn + rate)
        process.makes(rate)
        process.metric("cost", worn * rate, "$/h")


def test_a_plugins_state_is_carried(paths):
    """Made to order, the first parts are started in period 2."""
    model = soda.Model(periods=4)
    model.process("cut", Wearing(), makes="part")
    model.demand("part", 5, shortage_cost=1)
    assert paths(model)["cut.cost"][:, 0].tolist() == [0, 0, 25, 50]
