"""Measures every figure in docs/benchmarks.md, and writes its tables. Run it alone: it takes about two hours.

python benchmarks/figures.py [TABLE ...]

It needs the peers that the page names. A table follows the comment that names it, and keeps its header.
"""

import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs/benchmarks.md"


class Table(NamedTuple):
    commands: list[str]
    columns: tuple[int, ...] | None = None  # of the commands' rows; all by default


def race(model, seconds, algorithms):
    plot = f"docs/images/race-{model}.png"
    return Table([f"benchmarks/race.py {model} --seconds {seconds} --algorithms {algorithms} --plot {plot}"])


# These hold no times, so two are measured at once.
UNTIMED = {
    "simulator-rivals": Table(["benchmarks/black_box/small_models.py rivals"]),
    "lead-time": Table(["benchmarks/lead_time.py"]),
    "known": Table(
        ["benchmarks/accuracy.py --algorithms soda-plus --first 100 --seeds 3 --generated 12"],
        (0, 2, 3, 4, 5),
    ),
    "claims": Table(["tests/claims.py 300"]),
    "simulators": Table(["benchmarks/black_box/small_models.py known"]),
    "simulators-2000": Table(["benchmarks/black_box/small_models.py known --budget 2000"]),
    "other-stock": Table(["benchmarks/stock.py others"]),
    "risk": Table(["benchmarks/risk.py --seeds 3"], (0, 1, 2, 3)),
    "planner-stock": Table(["benchmarks/planner.py stock"]),
    "delivery": Table(["benchmarks/delivery.py accuracy"], (0, 1, 2)),
}
TIMED = {
    "heat-sink": race("heat-sink", 30, "soda-plus,g-soda,nsga2,smpso,cma-es"),
    "sand-and-cut": race("sand-and-cut", 30, "soda-plus,ihos,nsga2"),
    "shops": Table(["benchmarks/real_shops.py costs"]),
    "large-shops": Table(["benchmarks/real_shops.py growth limit", "benchmarks/import_growth.py"]),
    "stock": Table(["benchmarks/stock.py accuracy"]),
    "stock-speed": Table(["benchmarks/stock.py peer growth"]),
    "planner-speed": Table(["benchmarks/planner.py speed"]),
    "planner-years": Table(["benchmarks/planner.py years"]),
    "exact": Table(["benchmarks/exact.py"]),
    "overhead": Table(["benchmarks/black_box/overhead.py"]),
    "watching": Table(["benchmarks/watching.py slowing listing"]),
    "speed": Table(
        [
            "benchmarks/speed.py garbage networks simulator",
            "benchmarks/real_shops.py kernel",
            "benchmarks/store.py share",
        ]
    ),
}


def rows_of(command):
    """Without any header of its own."""
    output = subprocess.check_output([sys.executable, *shlex.split(command)], cwd=ROOT, encoding="utf-8")
    rows = [
        [cell.strip() for cell in line[1:-1].split("|")] for line in output.splitlines() if line[:1] == "|"
    ]
    return rows[2:] if rows[1:] and rows[1][0] == "---" else rows


def measure(name):
    commands, columns = (UNTIMED | TIMED)[name]
    rows = [row for command in commands for row in rows_of(command)]
    return name, [[row[place] for place in columns or range(len(row))] for row in rows]


def write(name, rows):
    body = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    table = rf"(<!-- {name} -->\n\n\|.*\n\|.*\n)(\|.*\n)*"
    text, count = re.subn(table, lambda found: found[1] + body, PAGE.read_text("utf-8"))
    if count != 1:
        raise SystemExit(f"{PAGE} has no table '{name}'")
    PAGE.write_text(text, encoding="utf-8")
    print(name, flush=True)


if __name__ == "__main__":
    wanted = sys.argv[1:] or [*UNTIMED, *TIMED]
    if unknown := set(wanted) - {*UNTIMED, *TIMED}:
        raise SystemExit(f"there is no table {unknown}")
    with ThreadPoolExecutor(2) as pool:
        for done in as_completed([pool.submit(measure, name) for name in UNTIMED if name in wanted]):
            write(*done.result())
    for name in filter(wanted.__contains__, TIMED):
        write(*measure(name))
