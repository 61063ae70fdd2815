"""A live run that the test leads: each time that it is told to, it certifies a cheaper plan."""

from contextlib import contextmanager
from pathlib import Path

from support import STOCK, query, start, stored_records, wait_for

PLUGIN = """
import os, time
from soda_core import Algorithm, hookimpl
from soda_core.runs import recording

recording._COMMIT_SECONDS = 0

class Descent(Algorithm):
    "Steps down when a file appears."
    name = "descent"

    def run(self, search):
        for stock in (150, 130, 120):
            search.certify(search.propose([stock], "down"), 2000, stock)
            while not os.path.exists(f"below {stock}"):
                time.sleep(0.01)

@hookimpl
def soda_net_algorithms():
    return [Descent]
"""


@contextmanager
def live_run(*flags):
    """Yields the process, once it has certified a stock of 150."""
    Path("descent.py").write_text(PLUGIN)
    Path("model.yaml").write_text(STOCK)
    before = _certificates()
    choices = ["--algorithm", "descent", "--plugin", "descent.py", "--seed", 1, "--workers", 1]
    with start("optimize", "model.yaml", *choices, *flags) as process:
        try:
            wait_for(lambda: _certificates() > before, process)
            assert process.poll() is None, process.stderr.read()
            yield process
        finally:
            process.kill()


def go_below(*stocks):
    for stock in stocks:
        Path(f"below {stock}").touch()


def _certificates():
    return query("SELECT count(*) FROM certificates")[0][0] if stored_records() else 0
