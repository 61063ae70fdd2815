"""The reorder-points example within 700 calls, from several seeds. Each answer is checked on fresh calls.

python benchmarks/black_box/reorder_points.py
"""

import tempfile
from pathlib import Path

from soda_core import optimize, simulate

MODEL, FRESH = "reorder-points", 400
START = {"hub": 600, "warehouses": [100] * 7}
FILL_RATE = 0.95


def measure(controls, seed):
    """The mean inventory, the fill rate, and its 99% lower bound."""
    result = simulate(MODEL, controls, replications=FRESH, seed=1000 + seed, workers=1)
    service = result.constraints["service"]
    return result.objective["mean"], FILL_RATE + service["estimate"], FILL_RATE + service["lower_bound"]


def main():
    print(f"| Seed | Status | Calls | Inventory, t | Cut | Fill rate | 99% lower bound |\n|{' --- |' * 7}")
    start, rate, bound = measure(START, 0)
    print(f"| Start | | | {start:.0f} | | {rate:.2%} | {bound:.2%} |")
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(1, 11):
            result = optimize(MODEL, seed=seed, options={"budget": 700}, store=Path(folder, "db"), workers=1)
            inventory, rate, bound = measure(result, seed)
            print(
                f"| {seed} | {result.status} | {result.replications} | {inventory:.0f} "
                f"| {1 - inventory / start:.0%} | {rate:.2%} | {bound:.2%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
