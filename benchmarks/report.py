"""The time to write a report against that of its optimisation, and the size of a large one.

python benchmarks/report.py
"""

import json
import os
import tempfile
from pathlib import Path

import plants
from timing import command, medians, row

with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    Path("plant.json").write_text(json.dumps(plants.network(1000)))
    for model, repeats in (("heat-sink", 3), ("plant.json", 1)):
        optimising, reporting = medians(
            [
                lambda model=model: command("optimize", model, "--seed", 1, "--workers", 1),
                lambda: command("report"),
            ],
            repeats,
        )
        row(
            f"The report of {model}, against its optimisation",
            f"{reporting / optimising:.2f}×, and {os.path.getsize('report.html') / 1e6:.2f} MB",
            f"{reporting:.1f} s against {optimising:.1f} s",
        )
