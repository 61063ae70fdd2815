"""import, and the flags that plan shares with it."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

import soda_core
from soda_core.cli import options as o
from soda_core.errors import InputError

Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="A workbook, or CSV files, in any order.", show_default=False),
]
Demand = Annotated[
    list[str] | None,
    typer.Option(metavar="PART=N", help='The demand in one period, or a draw, as in "pump=normal(500, 50)".'),
]
WeekHours = Annotated[
    float | None,
    typer.Option(metavar="HOURS", help="The working hours in a week, which scale weekly figures."),
]
Top = Annotated[
    list[str] | None,
    typer.Option(metavar="[FILE=]PART", help="The product of an indented list that has no row for it."),
]
Currency = Annotated[str | None, typer.Option(metavar="CODE", help="Of prices and costs.")]
Column = Annotated[
    list[str] | None,
    typer.Option(metavar="HEADER=MEANING", help='Name a column, as in "Zeit=run (min)" or "Note=ignore".'),
]
Columns = Annotated[
    Path | None, typer.Option(metavar="FILE.yaml", help="Use the column choices that are saved there.")
]
SaveColumns = Annotated[
    Path | None, typer.Option(metavar="FILE.yaml", help="Save the column choices, for --columns.")
]
TimeUnit = Annotated[
    str | None, typer.Option(metavar="h|min|s", help="Of set-up and run times that state none.")
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The code page of CSV files that are not in Unicode.")
]
FillRate = Annotated[
    str | None,
    typer.Option(
        metavar="SHARE", help="Of each product's demand, to serve in its own week. 0.98 by default."
    ),
]
ForecastError = Annotated[
    str | None,
    typer.Option(
        metavar="SHARE", help="The sd of a week's demand over its forecast. By default, the history's."
    ),
]
HoldingRate = Annotated[
    str | None,
    typer.Option(metavar="SHARE", help="Of a part's value, to hold it for a year. 0.25 by default."),
]
Start = Annotated[
    str | None, typer.Option(metavar="DATE", help="A day of the plan's first week, such as 2027-01-04.")
]
Dates = Annotated[
    str | None, typer.Option(metavar="dmy|mdy", help="Whether 03/04/2027 has the day or the month first.")
]


def import_(
    files: Files,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.yaml", help="Write the model to this new file."),
    ] = None,
    demand: Demand = None,
    period_h: Annotated[
        float | None, typer.Option(metavar="HOURS", help="The working hours in the period of the demand.")
    ] = None,
    week_h: WeekHours = None,
    periods: Annotated[
        int | None,
        typer.Option(metavar="WEEKS", help="Plan so many weeks, with stock, open orders and forecasts."),
    ] = None,
    fill_rate: FillRate = None,
    forecast_error: ForecastError = None,
    holding_rate: HoldingRate = None,
    start: Start = None,
    dates: Dates = None,
    top: Top = None,
    currency: Currency = None,
    column: Column = None,
    columns: Columns = None,
    save_columns: SaveColumns = None,
    time_unit: TimeUnit = None,
    decimal: o.Decimal = None,
    encoding: Encoding = None,
    rows: o.Rows = None,
    plugins: o.Plugins = None,
    as_json: o.Json = False,
) -> None:
    """Turn a bill of materials and a routing into a model file."""
    imported = soda_core.import_shop(files, output, period_h=period_h, periods=periods, **reading(locals()))
    if as_json or output:
        o.show(imported, as_json)
    else:
        o.print_utf8(imported.text)


def reading(flags: dict[str, Any]) -> dict[str, Any]:
    """From a command's flags, those that say how to read the sheets, as `import_shop` takes them."""
    plain = (
        "week_h",
        "fill_rate",
        "forecast_error",
        "holding_rate",
        "start",
        "dates",
        "currency",
        "save_columns",
    )
    tops = (text.rpartition("=") for text in flags["top"] or ())
    return {name: flags[name] for name in (*plain, "time_unit", "decimal", "encoding", "rows")} | {
        "demand": dict(pairs(flags["demand"], "--demand", "PART=N")),
        "columns": dict(pairs(flags["column"], "--column", "HEADER=MEANING")),
        "top": {file.strip(): part.strip() for file, _, part in tops},
        "columns_file": flags["columns"],
        "plugins": flags["plugins"] or (),
    }


def pairs(texts: list[str] | None, flag: str, form: str) -> list[tuple[str, str]]:
    """The last = outside a draw's brackets divides each, as a part's name may hold one."""
    found_pairs = [
        found.groups() if (found := re.fullmatch(r"(.*?)(=)( *\w+\(.*=.*\))", text)) else text.rpartition("=")
        for text in texts or ()
    ]
    for name, equals, value in found_pairs:
        if not (name.strip() and value.strip()):
            raise InputError(f"{flag} takes {form}, not '{name}{equals}{value}'")
    return [(name.strip(), value.strip()) for name, _, value in found_pairs]
