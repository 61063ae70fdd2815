import shlex

import pytest
import yaml

TABLES = {
    "parts": "Part,Price,Lead time (weeks),On hand / table,,1,70 / top,40,2,110",
    "bom": "Parent,Component,Qty per / table,top,1",
    "forecast": "Part,1,2,3,4 / table,30,30,35,35",
}


@pytest.fixture
def sheets(write):
    """A small plant's files. Tables by name replace its own, with rows divided by " / "; None leaves one out."""

    def sheets(**tables):
        return [
            write(text.replace(" / ", "\n") + "\n", f"{name}.csv")
            for name, text in (TABLES | tables).items()
            if text
        ]

    return sheets


@pytest.fixture
def model_of(cli, sheets):
    """The model as plain data, or the error's text."""

    def model_of(flags="", periods=4, **tables):
        outcome = cli("import", *sheets(**tables), "--periods", periods, *shlex.split(flags))
        assert outcome.status in (0, 2)
        return outcome.err if outcome.status else yaml.safe_load(outcome.out)

    return model_of
