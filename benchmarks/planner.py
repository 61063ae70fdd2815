"""The planner's week: how long it takes, whether its service comes true, and how much stock it needs.

python benchmarks/planner.py speed | years [N] | stock
"""

import logging
import math
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy import optimize, stats

import soda_core as soda
import soda_processes
from planner_world import Plant, components, forecasts, products_first, read_book, write_book

HERE = Path(__file__).parent
VALVES = HERE / "stock_models" / "valves.xlsx"
PUMPS = Path(soda_processes.__file__).parent / "examples" / "pump_works.xlsx"
FILL_RATE, ERROR, WEEKS = 0.98, 0.2, 26


def play(book, seed, folder, weeks=WEEKS, fill_rate=FILL_RATE):
    """Plans every week from the last week's run. Returns the plant and the plans."""
    plant, plans, folder = Plant(book, ERROR, seed), [], Path(folder)
    for week in range(weeks):
        path = write_book(folder / "week.xlsx", plant.workbook())
        terms = {"from_run": plans[-1]} if plans else {"fill_rate": fill_rate, "forecast_error": ERROR}
        plans.append(
            soda.plan(
                path,
                folder / "plan.xlsx",
                seed=100 * seed + week,
                store=folder / "runs.db",
                workers=1,
                **terms,
            )
        )
        plant.live(read_book(folder / "plan.xlsx"))
    return plant, plans


def _year(seed):
    logging.getLogger("soda_net").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        plant, plans = play(read_book(PUMPS), seed, folder)
    claimed = {it: statistics.mean(plan.service[it]["fill_rate"] for plan in plans) for it in plant.asked}
    changed = statistics.mean(sum(it["kind"] == "setting" for it in plan.changes) for plan in plans[1:])
    return (
        dict(plant.served),
        dict(plant.asked),
        claimed,
        sum(plan.status == "certified" for plan in plans),
        changed,
    )


def years(count=40):
    with ProcessPoolExecutor(2) as pool:
        played = list(pool.map(_year, range(int(count))))
    print(
        "| Product | The plans' own estimate | In the plant | Its standard error |\n| --- | --- | --- | --- |"
    )
    for item in played[0][0]:
        served, asked, claimed = (np.array([year[at][item] for year in played]) for at in range(3))
        rate = served.sum() / asked.sum()
        error = (served - rate * asked).std(ddof=1) / asked.mean() / math.sqrt(len(played))
        print(f"| {item} | {claimed.mean():.2%} | {rate:.2%} | {error:.2%} |")
    certified, changed = sum(year[3] for year in played), statistics.mean(year[4] for year in played)
    print(
        f"\n{certified:,} of {WEEKS * len(played):,} plans were certified, and changed {changed:.1f} settings each."
    )


def _textbook(book, errors):
    """For each part, the sd of the demand that reaches it over its lead time and one week."""
    bills, variances = components(book), {}
    reaching = {name: {name: 1.0} for name in errors}
    for name in products_first(book):
        for child, each in bills[name].items():
            for product, amount in reaching.get(name, {}).items():
                reaching.setdefault(child, {})[product] = (
                    reaching.get(child, {}).get(product, 0) + amount * each
                )
    weekly = {
        name: errors[name] * statistics.mean(values[:WEEKS]) for name, values in forecasts(book).items()
    }
    for row in book["Parts"]:
        variance = sum(
            (amount * weekly[product]) ** 2 for product, amount in reaching[row["Part no."]].items()
        )
        variances[row["Part no."]] = variance * (row["Lead time (weeks)"] + 1)
    return {name: math.sqrt(variance) for name, variance in variances.items()}


def _at_equal_service(problem, shifts, sizes, target):
    """The least common factor on these safety stocks at which every product has the fill rate."""

    def scored(factor):
        stocks = {f"{name}.safety_stock": round(factor * size) for name, size in sizes.items()}
        return soda.simulate(problem, shifts | stocks, replications=8192, seed=1)

    def spare(factor):
        return min(it["fill_rate"] for it in scored(factor)["delivery"].values()) - target

    most = next((factor for factor in (0.5, 1, 2, 3, 4, 6) if spare(factor) >= 0), None)
    factor = most and optimize.brentq(spare, 0, most, xtol=0.005)
    return factor, factor and scored(factor)


def stock():
    logging.getLogger("soda_net").setLevel(logging.ERROR)
    print("| Plant | Safety stocks | Scaled by | Least fill rate | Mean stock on hand | Against ours |")
    print("| --- | --- | --- | --- | --- | --- |")
    for path in (PUMPS, VALVES):
        book = read_book(path)
        # Each way gets today's shifts, so that only the safety stocks differ.
        book["Work centres"] = [row | {"Max shifts": row["Shifts"]} for row in book["Work centres"]]
        book["Work centres"] = [row | {"Min shifts": row["Shifts"]} for row in book["Work centres"]]
        with tempfile.TemporaryDirectory() as folder:
            fixed, model = write_book(Path(folder, "book.xlsx"), book), Path(folder, "model.yaml")
            plan = soda.plan(
                fixed, forecast_error=ERROR, save_model=model, seed=1, store=Path(folder, "runs.db")
            )
            problem = soda.load(model)
        ours = soda.simulate(problem, plan, replications=8192, seed=1)
        target = min(it["fill_rate"] for it in ours["delivery"].values())
        rivals = {
            "The workbook's": {row["Part no."]: row["Safety stock"] for row in book["Parts"]},
            "z × sd × √(lead time + 1), from z = 2.05": {
                name: stats.norm.ppf(FILL_RATE) * sd
                for name, sd in _textbook(book, dict.fromkeys(plan.service, ERROR)).items()
            },
        }
        rows = {"Ours": (1, ours)} | {
            name: _at_equal_service(problem, {}, sizes, target) for name, sizes in rivals.items()
        }
        for name, (factor, result) in rows.items():
            if not result:
                print(f"| {path.stem} | {name} | No factor up to 6 reaches it | | | |")
                continue
            least, value = (
                min(it["fill_rate"] for it in result["delivery"].values()),
                _stock_value(result, problem),
            )
            ratio = value / _stock_value(ours, problem)
            print(f"| {path.stem} | {name} | {factor:.2f} | {least:.2%} | {value:,.0f} | {ratio:.2f}× |")


def _stock_value(result, problem):
    """A holding cost is written as the part's value times a rate."""
    values = {
        name: float(entry["holding_cost"].split()[0]) for name, entry in problem.source["stock"].items()
    }
    return sum(value * result["metrics"][f"{name}.stock"]["mean"] for name, value in values.items())


def speed(turns=3):
    logging.getLogger("soda_net").setLevel(logging.ERROR)
    seconds = {
        "optimize valves.yaml": [],
        "plan valves.xlsx": [],
        "plan --from, a week later": [],
        "promise": [],
    }
    for seed in range(1, int(turns) + 1):
        with tempfile.TemporaryDirectory() as folder:

            def timed(name, *words, folder=folder):
                began = time.perf_counter()
                subprocess.run(
                    [sys.executable, "-m", "soda_core", *map(str, words)],
                    cwd=folder,
                    check=True,
                    capture_output=True,
                )
                seconds[name].append(time.perf_counter() - began)

            timed("optimize valves.yaml", "optimize", HERE / "shop_models" / "valves.yaml", "--seed", seed)
            timed(
                "plan valves.xlsx",
                "plan",
                VALVES,
                "--fill-rate",
                FILL_RATE,
                "-o",
                "plan.xlsx",
                "--name",
                "first",
                "--seed",
                seed,
            )
            plant = Plant(book := read_book(VALVES), ERROR, seed)
            plant.live(read_book(Path(folder, "plan.xlsx")))
            later = write_book(Path(folder, "later.xlsx"), plant.workbook() | {"History": book["History"]})
            timed(
                "plan --from, a week later",
                "plan",
                later,
                "--from",
                "first",
                "-o",
                "plan.xlsx",
                "--seed",
                seed,
            )
            timed("promise", "promise", "DV-10=400", "--period", 9, "--run", "first")
    usual = statistics.median(seconds["optimize valves.yaml"])
    print("| Command | Median, s | Slowest, s | Over `optimize` |\n| --- | --- | --- | --- |")
    for name, times in seconds.items():
        median = statistics.median(times)
        print(f"| `{name}` | {median:.1f} | {max(times):.1f} | {median / usual:.1f}× |")


if __name__ == "__main__":
    {"speed": speed, "years": years, "stock": stock}[sys.argv[1]](*sys.argv[2:])
