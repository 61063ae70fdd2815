import re

import pytest
from scipy import stats

from shops import bought, operation, shop
from support import QUICK_FLAGS


@pytest.mark.slow
def test_the_summary_and_the_report_show_delivery_and_the_bottleneck(cli, saved, in_browser):
    processes = {"bars": bought("bar", 2), "turn": operation("bar", "pin", "lathes", scrap_rate=0.1)}
    processes["bars"]["controls"] = {"order": 30}
    model = shop(processes, {"pin": 24}, resources={"lathes": {"count": 1}})
    summary = cli("optimize", saved(model), *QUICK_FLAGS, "--full").out
    assert cli("report", "--output", "shop.html").status == 0
    tab, errors = in_browser("shop.html")
    page = tab.content()
    assert errors == []
    for text in (summary, re.sub("<[^>]*>", " ", page)):
        delivered = re.search(r"Delivered in full.*?pin\s+24\S*\s+([\d.]+)%", text, re.S)[1]
        assert abs(float(delivered) / 100 - stats.binom.sf(23, 30, 0.9)) < 0.003
        assert re.search(r"lathes\s+1\s+0\.5\d*\s+50\.0%", text)
        assert "The bottleneck among them is lathes" in text
