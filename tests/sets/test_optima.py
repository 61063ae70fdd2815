"""Each construct, in a model whose optimum has a closed form or is found by enumeration."""

from itertools import product

import numpy as np
from pytest import approx
from scipy import optimize, stats

import soda_core as sn
from soda_core.plugins.registry import Registry
from soda_core.solvers.proofs.impossibility import prove_impossible
from support import QUICK

Z90 = stats.norm.ppf(0.9)


def best(model, **settings):
    result = sn.optimize(model, seed=1, workers=1, **settings)
    assert result.status == "certified"
    return result


def assert_cost(result, optimum):
    assert result.objective["mean"] == approx(optimum, rel=0.005)


HAULAGE = """
sets:
  mills: [upper, lower]
  towns: [Ayr, Bath]
parameters:
  output: {over: mills, values: {upper: 120, lower: 500}}
  usual: {over: towns, values: {Bath: 60, Ayr: 100}}
  rate: {over: [mills, towns], values: {upper: {Ayr: 1, Bath: 2}, lower: {Ayr: 5, Bath: 3}}}
controls:
  haul: {over: [mills, towns], min: 0, max: output}
let:
  need: normal(usual, 0.1 * usual)
minimize: sum(rate * haul)
constraints:
  room: sum(haul, over=towns) <= output
  met: {require: "sum(haul, over=mills) >= need", probability: 0.9}
"""


def test_transport(write):
    # The upper mill saves most in Ayr, and sends Bath what is left.
    ayr, bath = 100 + 10 * Z90, 60 + 6 * Z90

    result = best(write(HAULAGE))

    assert_cost(result, ayr + 2 * (120 - ayr) + 3 * (bath - 120 + ayr))
    assert result.controls["haul"]["upper"]["Ayr"] == approx(ayr, rel=0.005)
    assert list(result.constraints) == ["met[Ayr]", "met[Bath]"]


def test_only_a_transport_with_too_little_output_is_proved_impossible(write):
    def proof(lower):
        return prove_impossible(sn.load(write(HAULAGE), overrides={"output[lower]": lower}))

    assert proof(40)
    assert proof(160 + 16 * Z90 - 120 + 0.1) is None


def test_sites_chosen_in_python():
    sites, towns = sn.Set("sites", ["a", "b", "c", "d"]), sn.Set("towns", range(5))
    rents, fares = np.array([9, 7, 12, 5]), np.random.default_rng(3).integers(1, 15, (4, 5))
    model = sn.Model()
    used = model.control("used", type="binary", over=sites)
    share = model.control("share", 0, 1, over=[sites, towns])
    model.require("open", share <= used)
    model.require("served", sn.total(share, over=sites) == 1)
    trips = sn.normal(1, 0.02, size=towns)
    model.minimize(sn.table(sites, rents) @ used + sn.total(trips * sn.table([sites, towns], fares) * share))

    choices = [np.array(flags, dtype=bool) for flags in product([0, 1], repeat=4) if any(flags)]
    assert_cost(best(model), min(rents[flags].sum() + fares[flags].min(axis=0).sum() for flags in choices))


def test_min_max_and_mean_over_a_set(write):
    model = """
    sets: {shifts: [day, night], lines: [1, 2, 3]}
    parameters:
      load: {over: [shifts, lines], values: [[10, 20, 30], [15, 12, 31]]}
    controls:
      crew: {over: lines, min: 0, max: 100}
      float: {over: shifts, min: 0, max: 100}
    minimize: mean(crew, over=lines) + max(float)
    constraints:
      busiest: {require: "crew >= max(load, over=shifts) + normal(0, 1, over=lines)", probability: 0.9}
      quietest: float >= min(load, over=lines)
    """
    assert_cost(best(write(model)), (15 + 20 + 31) / 3 + Z90 + 12)


def test_prod_over_a_set(write):
    # At the optimum each side costs the same.
    model = """
    sets: {sides: [long, wide, high]}
    parameters:
      price: {over: sides, values: {long: 1, wide: 2, high: 4}}
    controls:
      edge: {over: sides, min: 0.5, max: 50}
    minimize: price @ edge
    constraints:
      fits: {require: "prod(edge, over=sides) >= normal(1000, 100)", probability: 0.9}
    """
    assert_cost(best(write(model)), 3 * (8 * (1000 + 100 * Z90)) ** (1 / 3))


def test_a_matrix_times_a_vector(write):
    model = """
    parameters:
      yields: [[2, 1], [1, 3]]
    controls:
      runs: {size: 2, min: 0, max: 100}
    minimize: "[3, 4] @ runs"
    constraints:
      made: {require: "yields @ runs >= normal([40, 60], 2)", probability: 0.9}
    """
    assert_cost(best(write(model)), [3, 4] @ np.linalg.solve([[2, 1], [1, 3]], np.array([40, 60]) + 2 * Z90))


def test_mvnormal(write):
    model = """
    sets: {shops: [east, west]}
    parameters:
      usual: {over: shops, values: {east: 40, west: 60}}
      spread: {over: [shops, shops], values: {east: {east: 100, west: 90}, west: {east: 90, west: 225}}}
    controls:
      stock: {min: 0, max: 500}
    minimize: stock
    constraints:
      enough: {require: "stock >= sum(mvnormal(usual, spread))", probability: 0.9}
    """
    assert_cost(best(write(model)), 100 + Z90 * np.sqrt(100 + 225 + 2 * 90))


def test_pick_from_rows_of_history(write):
    rng = np.random.default_rng(2)
    jars = rng.integers(50, 150, 20)
    tubs = jars + rng.integers(0, 30, 20)
    write("Jars,Tubs\n" + "".join(f"{a},{b}\n" for a, b in zip(jars, tubs, strict=True)), "days.csv")
    model = """
    parameters:
      jars: {file: days.csv, column: Jars}
      tubs: {file: days.csv, column: Tubs}
    controls:
      jam: {min: 0, max: 1000}
    let:
      day: pick(size(jars))
    minimize: jam
    constraints:
      enough: {require: "jam >= jars[day] + tubs[day]", probability: 0.83}
    """
    assert_cost(best(write(model)), np.sort(jars + tubs)[16])


def test_pick_by_weights_with_a_control_for_each_outcome_and_one_as_an_index(write):
    model = """
    sets: {weather: [wet, mild, hot]}
    parameters:
      odds: {over: weather, values: {wet: 2, mild: 5, hot: 3}}
      thirst: {over: weather, values: {wet: 10, mild: 30, hot: 80}}
      tanks: [50, 10, 30, 80]
      rents: [70, 20, 35, 125]
    controls:
      tank: {type: integer, min: 0, max: 3}
      rush: {over: weather, min: 0, max: 100}
    let:
      day: pick(odds)
    minimize: rents[tank] + 3 * rush[day] + 1000
    constraints:
      enough: tanks[tank] + rush >= thirst
    """
    rushes = 3 * np.maximum(np.array([10, 30, 80]) - np.array([[50], [10], [30], [80]]), 0) @ [0.2, 0.5, 0.3]
    costs = rushes + np.array([70, 20, 35, 125]) + 1000

    result = best(write(model))

    assert result.controls["tank"] == costs.argmin()
    assert_cost(result, costs.min())


def test_cumsum_over_time_with_a_probability_for_each_label(write):
    # Making gets cheaper by the week, so each week makes only what its running total needs.
    model = """
    sets: {goods: [jam, tea], weeks: {from: 1, to: 3}}
    parameters:
      price: {over: weeks, values: {1: 5, 2: 4, 3: 3}}
      service: {over: goods, values: {jam: 0.8, tea: 95%}}
    controls:
      make: {over: [goods, weeks], min: 0, max: 300}
    minimize: sum(price * make)
    constraints:
      met:
        require: cumsum(make - normal(100, 20, over=[goods, weeks]), over=weeks) >= 0
        probability: service
    """
    weeks = np.arange(1, 4)
    totals = 100 * weeks + 20 * np.outer(stats.norm.ppf([0.8, 0.95]), np.sqrt(weeks))

    result = best(write(model))

    assert_cost(result, (np.diff(totals, prepend=0) @ [5, 4, 3]).sum())
    assert [entry["required"] for entry in result.constraints.values()] == [0.8] * 3 + [0.95] * 3


def test_lag_and_a_subset(write):
    # The peak needs 100 + 10 z, and the months before it must be within 30 and 60 of that.
    model = """
    sets: {months: [Oct, Nov, Dec, Jan], peak: [Dec]}
    controls:
      crew: {over: months, min: 0, max: 200}
    minimize: sum(crew)
    constraints:
      hiring: crew - lag(crew, 25, over=months) <= 30
      busy: {require: "crew[peak] >= normal(100, 10)", probability: 0.9}
    """
    assert_cost(best(write(model)), 3 * (100 + 10 * Z90) - 90)


def test_a_portfolio_with_a_matrix_of_covariances():
    means, covariance = np.array([0.03, 0.08]), np.array([[0.0025, 0.002], [0.002, 0.04]])
    model = sn.Model()
    shares = model.control("shares", 0, 1, size=2)
    gain = shares @ sn.mvnormal(means, covariance)
    model.require("whole", sn.total(shares) == 1)
    model.require("safe", gain >= -0.08, probability=0.9)
    model.maximize(gain)

    def slack(share):
        both = np.array([1 - share, share])
        return means @ both - Z90 * np.sqrt(both @ covariance @ both) + 0.08

    riskiest = optimize.brentq(slack, 0.1, 1)
    assert_cost(best(model), means @ [1 - riskiest, riskiest])


def test_the_road_salt_example():
    folder = Registry().find("examples", "road-salt")[0].parent
    barns, districts, haulage = (
        np.genfromtxt(folder / f"road_salt_{name}.csv", delimiter=",")[1:, 1:]
        for name in ("barns", "districts", "haulage")
    )
    need = districts @ [1, stats.norm.ppf(0.95)]
    sent, received = np.kron(np.eye(len(barns)), np.ones(len(need))), np.tile(np.eye(len(need)), len(barns))
    costs = []
    for rented in product([0, 1], repeat=len(barns)):
        found = optimize.linprog(62 + haulage.ravel(), sent, barns[:, 1] * rented, received, need)
        costs += [found.fun + barns[:, 0] @ rented] if found.success else []

    assert_cost(best("road-salt", options=QUICK), min(costs))
