import shlex

import pytest

from importing.sheets import Shop


@pytest.fixture
def imported(cli, write):
    """Tables by name, with rows divided by " / ". It gives the shop, or the error's text."""

    def imported(flags="", **tables):
        names = [write(text.replace(" / ", "\n") + "\n", f"{name}.csv") for name, text in tables.items()]
        outcome = cli("import", *names, "--period-h", 40, "--json", *shlex.split(flags))
        assert outcome.status in (0, 2)
        return outcome.err if outcome.status else Shop(outcome.json)

    return imported
