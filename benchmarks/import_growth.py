"""How the time of `import` grows with a shop. Run it alone on the machine."""

import os
import tempfile
from pathlib import Path

import soda_core
from timing import medians, row

STEPS = 10


def sheets(lines):
    """Made up. Half of the products are demanded, since a model holds at most 20,000 processes."""
    parts = range(lines // STEPS)
    tables = {
        "routing": ["Part,Op,Machine,Setup (min),Run,Unit"]
        + [
            f"P{part},{op}0,M{(part + op) % 50},20,{op},Hrs/M" for part in parts for op in range(1, STEPS + 1)
        ],
        "bom": ["Parent,Component,Qty,Price (EUR/kg)"]
        + [f"P{part},R{part % 200},{part % 90 + 1} g,6" for part in parts],
        "demand": ["Part,Demand"] + [f"P{part},100" for part in parts[::2]],
    }
    for name, rows in tables.items():
        Path(f"{name}{lines}.csv").write_text("\n".join(rows))
    return [f"{name}{lines}.csv" for name in tables]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        jobs = [
            lambda files=files: soda_core.import_shop(files, period_h=40)
            for files in map(sheets, (3000, 30_000))
        ]
        jobs[0]()
        small, large = medians(jobs, 3)
        row(
            "Importing 30,000 routing lines, against 3,000",
            f"{large / small:.1f}×",
            f"{large:.1f} s against {small:.2f} s",
        )
