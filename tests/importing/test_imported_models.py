"""An imported model is optimised, and its answer is worked out apart from the engine."""

from itertools import count

import pytest
from scipy.stats import binom

import soda_core
from support import QUICK

BOM = "Level,Part,Qty,Price (EUR)\n0,0815-A,,\n1,Welle ø20,1,\n2,Stab 1.4301,1,25\n"
ROUTING = """
Part,Op,Machine,Setup (min),Run (min),Scrap %,Lot size
Welle ø20,20,lathe,30,38,6,30
Welle ø20,10,saw,,2,2,
0815-A,10,saw,,1,4,
"""
RESOURCES = "Machine,Count,Cost\nlathe,1-5,700\nsaw,1,\n"


def test_an_imported_shop_starts_the_bars_that_one_binomial_asks_for_on_enough_lathes(cli, write):
    files = write(BOM, "b.csv"), write(ROUTING, "r.csv"), write(RESOURCES, "m.csv")
    assert cli("import", *files, "--demand", "0815-A=120", "--period-h", 40, "-o", "shop.yaml").status == 0
    bars = next(n for n in count(120) if binom.sf(119, n, 0.98 * 0.94 * 0.96) >= 0.95)
    # Two lathes have 80 hours, and about 137 shafts take 39 minutes each with their set-ups: 89 hours.
    result = soda_core.optimize("shop.yaml", seed=1, workers=1, options=QUICK, store="runs.db")
    assert (result.status, result.controls["lathe.count"]) == ("certified", 3)
    assert result.objective["mean"] == pytest.approx(25 * bars + 3 * 700, rel=0.005)
    assert bars - 1e-6 <= 40 * result.controls["buy_Stab_1.4301.order"] < bars + 2


def test_a_model_that_is_full_of_assumptions_loads_with_no_warning(cli, write):
    bom = "Parent,Component,Qty,Yield\npump,cost,1,\npump,saw,2,\ncost,file,0.5,\nfan,saw,1,\n"
    routing = "Part,Op,Machine,Setup,Run\ncost,1,saw,20,3\ncost,2,,,\nsaw,1,delivery,,9\n"
    files = write(bom, "b.csv"), write(routing, "r.csv"), write("Part,Yield\nfile,99.99%\n", "p.csv")
    assert cli("import", *files, "-o", "shop.yaml").status == 0
    outcome = cli("check", "shop.yaml")
    assert (outcome.status, outcome.err) == (0, "")
