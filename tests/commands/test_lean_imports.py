import subprocess
import sys

import pytest

from support import QUICK, STOCK

SCRIPT = f"""
import sys
import soda_core
import soda_core.api.comparing

def loaded():
    return sorted({{"jinja2", "matplotlib", "pandas"}} & set(sys.modules))

result = soda_core.optimize("model.yaml", seed=1, workers=1, options={QUICK})
repr(result)
print(loaded())
result._repr_html_()
print(loaded())
"""


@pytest.mark.slow
def test_a_run_loads_no_library_of_pages_or_frames_until_one_is_asked_for(write):
    write(STOCK)
    shown = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert shown.stdout.splitlines() == ["[]", "['jinja2']"]
