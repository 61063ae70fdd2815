"""The shape of a model file. Editors get their JSON Schema from these classes."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    WithJsonSchema,
    model_validator,
)

from soda_core.errors import InputError
from soda_core.factory.context import GUARANTEES, USUAL_PASSES
from soda_core.files.text import parse_number
from soda_core.problem.declarations import check_probability
from soda_core.problem.risk import check_level

_DATA = [{"type": "object", "required": [key]} for key in ("file", "over")]
_VALUE = {"anyOf": [{"type": ["number", "string", "boolean", "array"]}, *_DATA]}
# A number, a formula, or a list of those. The formula parser explains faults better than a union's errors.
Value = Annotated[Any, WithJsonSchema(_VALUE)]
# For a control over sets, it may also be a mapping by label.
Bound = Annotated[Any, WithJsonSchema({"type": ["number", "string", "boolean", "array", "object"]})]
Items = Annotated[Any, WithJsonSchema({"type": ["string", "array", "object"]})]
Text = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, int | float) else value)]


def as_number(value: Any) -> Any:
    return (parse_number(value) or value) if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(as_number)]
Probability = Annotated[
    float,
    BeforeValidator(as_number),
    AfterValidator(check_probability),
    WithJsonSchema({"type": ["number", "string"], "exclusiveMinimum": 0, "exclusiveMaximum": 1}),
]
# A number, or a formula that may give one for each label.
Probabilities = Annotated[
    Any,
    BeforeValidator(as_number),
    AfterValidator(lambda value: check_probability(value) if isinstance(value, int | float) else value),
    WithJsonSchema(
        {"type": ["number", "string", "array", "object"], "exclusiveMinimum": 0, "exclusiveMaximum": 1}
    ),
]
Level = Annotated[
    float,
    BeforeValidator(as_number),
    AfterValidator(check_level),
    WithJsonSchema({"type": ["number", "string"], "exclusiveMinimum": 0, "exclusiveMaximum": 1}),
]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _skip_empty_keys(cls, data: Any) -> Any:
        """A heading with nothing under it is as good as absent."""
        if not isinstance(data, dict):
            return data
        return {key: value for key, value in data.items() if value is not None or key not in cls.model_fields}


Over = Annotated[Any, WithJsonSchema({"type": ["string", "array"], "items": {"type": "string"}})]


class SetSection(Section):
    """A set whose labels are in a column of a CSV or xlsx file."""

    file: Text = Field(description="The path, from the model file's folder")
    column: Text = Field(description="The header")
    sheet: Text | None = Field(None, description="The worksheet; by default the first with the column")
    rows: Literal["all", "visible"] | None = Field(None, description="Whether hidden rows are read")
    distinct: bool = Field(False, description="Take each label once, however often the column has it")


class RangeSection(Section):
    """A set of whole numbers in a row."""

    first: int = Field(alias="from", description="The first label")
    last: int = Field(alias="to", description="The last label")


class TableSection(Section):
    """Numbers by label, in the model file or in a CSV or xlsx file."""

    over: Over = Field(description="A set, or a list of sets")
    values: Any = Field(None, description="Nested mappings by label, or lists in the order of the sets")
    default: Value = Field(None, description="The value wherever none is given")
    file: Text | None = Field(None, description="The path, from the model file's folder")
    column: Text | None = Field(None, description="The header of the numbers, unless the table is a grid")
    labels: list[Text] = Field([], description="The headers of the labels, if the labels leave a doubt")
    sheet: Text | None = Field(None, description="The worksheet; by default the one that fits best")
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark, where the file is ambiguous"
    )
    rows: Literal["all", "visible"] | None = Field(None, description="Whether hidden rows are read")
    add_up: bool = Field(
        False, description="Whether rows with the same labels are added up, as order lines are"
    )

    @model_validator(mode="after")
    def _one_source(self) -> "TableSection":
        if self.file is not None and self.values is not None:
            raise InputError("the table has both a file and values", "Keep one.")
        if self.file is None and (keys := sorted(self.model_fields_set - {"over", "values", "default"})):
            raise InputError(f"the table has '{keys[0]}', and no file")
        if self.file is None and self.values is None and self.default is None:
            raise InputError("the table has no values", "Give values, or a file.")
        return self


class ControlSection(Section):
    """A value for the optimiser to choose."""

    min: Bound = Field(None, description="The lower bound")
    max: Bound = Field(None, description="The upper bound")
    type: Literal["continuous", "integer", "binary"] = "continuous"
    size: Value = Field(None, description="Makes a vector of this length")
    over: Over = Field(None, description="Makes an array over this set, or these sets")
    unit: Text = ""
    start: Bound = Field(None, description="A value to start the search from")
    step: Value = Field(None, description="Only multiples of this are chosen, as on a machine's dial")


class ConstraintSection(Section):
    """A constraint that draws may reach."""

    require: Value = Field(description="A relation, or a list of relations that must hold jointly")
    probability: Probabilities = Field(None, description="A number, or a formula such as a table's name")
    on: Literal["mean"] | None = Field(None, description="The mean of each slack is at least 0")
    cvar: Level | None = Field(None, description="At 0.95, the mean of each slack's worst 5% is at least 0")
    each_period: bool = Field(False, description="With periods: the probability is for each by itself")
    jointly: bool = Field(False, description="With periods: the probability is for all at once")


class ObjectiveSection(Section):
    """An objective of which the bad tail counts, and not the mean."""

    of: Value = Field(description="A formula")
    quantile: Level | None = Field(None, description="At 0.95, what all but the worst 5% of outcomes reach")
    cvar: Level | None = Field(None, description="At 0.95, the mean of the worst 5% of outcomes")

    @model_validator(mode="before")
    @classmethod
    def _refuse_var(cls, data: Any) -> Any:
        """It would be taken for a misspelt cvar, which is another statistic."""
        if isinstance(data, dict) and any(str(key).lower() == "var" for key in data):
            raise InputError("there is no key 'var'", "A value at risk is a quantile: write quantile: 0.95.")
        return data

    @model_validator(mode="after")
    def _one_statistic(self) -> "ObjectiveSection":
        if (self.quantile is None) == (self.cvar is None):
            raise InputError("give either quantile or cvar", "For the mean, write the formula alone.")
        return self


class OrderSection(Section):
    """One further order of a customer's, which is filled from what the others leave."""

    amount: Value
    period: Value = Field(description="The one whose forecast it joins")
    over: Value = Field(
        None, description="It is spread over the forecasts of so many periods, up to that one"
    )


class DemandSection(Section):
    """Demand for an item."""

    amount: Value = Field(None, description="Units in a period")
    per_period: Value = Field(None, description="Over time: the amount due in each period")
    cumulative: Value = Field(None, description="Over time: the total due by the end of each period")
    probability: Probability | None = None
    jointly: bool = Field(False, description="Over time: one probability for all periods together")
    each_period: bool = Field(False, description="With periods: the probability is for each by itself")
    fill_rate: Probability | None = Field(
        None, description="With periods: the share served in its own period"
    )
    shortage_cost: Value = Field(
        None, description="With periods: for a unit lost, or a period in the backlog"
    )
    unmet: Literal["backlog", "lost"] = Field(
        "backlog", description="With periods: what becomes of unmet demand"
    )
    from_period: int | None = Field(None, description="With periods: the first that the fill rate counts")
    later: list[Number] | None = Field(
        None, description="With periods: the forecast for those after the last"
    )
    order: OrderSection | None = None


class StateSection(Section):
    """A value that lasts from one period to the next."""

    start: Value = Field(0, description="As the first period begins")
    next: Value = Field(None, description="A formula for its value in the next period")
    unit: Text = ""


class StockSection(Section):
    """How an item is held and reordered. Further keys fix or bound the rule's controls."""

    model_config = ConfigDict(extra="allow")

    description: Text = ""
    rule: Text | None = Field(None, description="order_up_to, min_max, fixed_lot, mrp or schedule")
    holding_cost: Value = Field(None, description="Of one unit that is on hand as a period ends")
    transit_cost: Value = Field(None, description="Of one unit that has been started and has not arrived")
    order_cost: Value = Field(None, description="For each period in which it is ordered")
    on_hand: Value = Field(None, description="At the start")
    due: dict[Text, Value] = Field({}, description="Open orders: the amount that arrives in each period")
    backlog: Value = Field(None, description="What customers are owed at the start")
    waiting: Value = Field(None, description="Orders that have been given and not started, at the start")
    min_order: Value = Field(None, description="A smaller order is raised to this")
    multiple: Value = Field(None, description="An order is rounded up to a multiple of this")
    max_order: Bound = Field(None, description="A number, or {min, max} to have it chosen")
    whole: bool = Field(False, description="The rule's controls are whole numbers")
    by_period: bool = Field(False, description="Each of them has a value for each period")


class CountSection(Section):
    """A count for the optimiser to choose."""

    min: Value = Field(0, description="The fewest")
    max: Value = Field(description="The most")


class OvertimeSection(Section):
    """Further hours, which are worked and paid only when the load needs them."""

    max_share: Value = Field(description="Of the hours that the shifts give")
    cost_per_h: Value = Field(description="For an hour of one machine")


class ResourceSection(Section):
    """Like machines or people, which processes share."""

    description: Text = ""
    count: Annotated[Any, WithJsonSchema({"type": ["integer", "string", "object"]})] = Field(
        1, description="How many there are, or {min, max} to have that chosen"
    )
    cost: Value = Field(0, description="Of one of them, for a period")
    mtbf_h: Value = Field(None, description="The mean hours from a repair to the next breakdown")
    mttr_h: Value = Field(None, description="The mean hours that a repair takes")
    shifts: Annotated[Any, WithJsonSchema({"type": ["integer", "string", "object"]})] = Field(
        None, description="How many each of them works, or {min, max} to have that chosen"
    )
    shift_h: Value = Field(
        None, description="The hours that one shift gives in a period; period_h by default"
    )
    shift_cost: Value = Field(None, description="Of one shift on one of them, for a period")
    overtime: OvertimeSection | None = None
    closed: list[int] = Field([], description="With periods: those in which it does not work")


class SimulatorSection(Section):
    """A plugin's simulator, whose outputs the formulas can use."""

    type: Text
    parameters: dict[str, Any] = {}
    timeout: Text | None = Field(None, description="The longest that one call may take, such as 10m")


class Scope(Section):
    description: Text = ""
    sets: dict[str, Items] = Field({}, description="Lists of labels, ranges or columns of them, by name")
    parameters: dict[str, Value] = Field({}, description="Numbers, lists or tables, by name")
    controls: dict[str, Any] = {}
    once: dict[str, Value] = Field({}, description="With periods: formulas whose draws all periods share")
    state: dict[str, Any] = Field({}, description="With periods: {start, next}, by name")
    let: dict[str, Value] = Field({}, description="Named formulas, in order")
    correlations: list[tuple[Text, Text, Value]] = Field([], description="[draw, draw, coefficient] triples")
    constraints: dict[str, Any] = Field({}, description="A relation, or {require, probability}, by name")


class Entry(Section):
    type: Text = Field(description="A process type; `soda-net processes` lists them")
    description: Text = ""
    uses: Items = Field(None, description="Inputs, with the amount of each for one unit started")
    makes: Items = Field(None, description="Outputs, with the amount of each for one good unit")


class StepEntry(Entry):
    scrap: Items = Field(None, description="What a rejected unit becomes")
    needs: Items = Field(None, description="Resources, with the hours of each for one busy hour")
    busy_h: Value = Field(None, description="Busy hours for each hour, if the type does not state them")
    lead_periods: Value = Field(None, description="With periods: how many pass until its output arrives")
    delay_h: Value = Field(None, description="Hours that pass with no resource, as at an outside processor")


class ProcessEntry(StepEntry):
    """A process of a plugin's type."""

    parameters: dict[str, Any] = {}
    controls: dict[str, Any] = Field({}, description="New bounds for a control, or a number that fixes it")


class FormulaEntry(StepEntry, Scope):
    """A process defined by formulas."""

    throughput: Value = Field(None, description="Units planned an hour; by default as for an operation")
    output: Value = Field(None, description="Good units an hour; the throughput by default")
    metrics: dict[str, Value] = Field({}, description="Values that roll up: cost, energy, co2 or your own")


class NetworkEntry(Entry, Scope):
    """A network as one process."""

    file: Text | None = Field(None, description="A model file to take the network from")
    currency: Text = Field("", description="What its sums of money are in, if not the model's currency")
    probability: Probability | None = None
    processes: dict[str, Any] = {}


class CalendarSection(Section):
    """What a planner calls the periods, which are weeks."""

    first_week: int = Field(1, ge=0, description="The number of period 1")
    weeks_in_year: int | None = Field(None, ge=52, le=53, description="After this number comes 1 again")
    starts_on: date | None = Field(None, description="The first day of period 1")


class ModelFile(Scope):
    """A soda-net model."""

    json_schema: str | None = Field(None, alias="$schema")
    name: Text | None = None
    probability: Probability | None = Field(
        None, description="For constraints that give none; 0.95 in a network"
    )
    periods: int | None = Field(
        None, description="How often the one period is repeated, with stock and state"
    )
    warm_up: int = Field(0, description="Periods before the first, with its figures, that are not counted")
    horizon: int | None = Field(None, description="The number of periods of a flow line")
    limit_probability: Probability | None = Field(
        None, description="For process types' own limits; the model's probability by default"
    )
    guarantee: Text = Field(
        "balances",
        description="What is certified: each item's balance on its own, or that each demand is delivered",
        json_schema_extra={"enum": list(GUARANTEES)},
    )
    jointly: bool = Field(False, description="One probability for all demands, or over time for all periods")
    period_h: Number = Field(1, description="The working hours that one replication covers")
    currency: Text = Field("", description="The label of every sum of money; nothing is converted")
    release_cv: Number = Field(
        1, description="The scatter of the times between releases of lots; 1 is at random"
    )
    passes: int = Field(USUAL_PASSES, description="How often material is followed round a loop")
    resources: dict[str, Any] = {}
    simulator: SimulatorSection | None = None
    processes: dict[str, Any] = {}
    stock: dict[str, Any] = {}
    demand: dict[str, Any] = {}
    today: dict[Text, Number] = Field(
        {}, description="The controls as they are set now, to compare a plan with"
    )
    calendar: CalendarSection | None = None
    imported_with: dict[str, Any] = Field(
        {}, description="The flags of the import, which `plan --from` keeps"
    )
    out_of_reach: list[Text] = Field(
        [], description="Products whose fill rate the import left out. No run is certified until each has one"
    )
    assumed: list[Text] = Field([], description="What the model takes for granted, for a plan to list")
    minimize: Value = Field(None, description="A formula, whose mean counts; or {quantile, of} or {cvar, of}")
    maximize: Value = None

    @model_validator(mode="after")
    def _one_objective(self) -> "ModelFile":
        if self.minimize is not None and self.maximize is not None:
            raise InputError("the model has both minimize and maximize", "Keep one.")
        return self


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a model file, with the parts that are checked as they are read filled in."""
    parts: list[type[Section]] = [
        SetSection,
        RangeSection,
        TableSection,
        ControlSection,
        ConstraintSection,
        ObjectiveSection,
        DemandSection,
        ResourceSection,
        StateSection,
        StockSection,
        ProcessEntry,
        FormulaEntry,
        NetworkEntry,
        ModelFile,
    ]
    definitions: dict[str, Any] = {}
    for part in parts:
        schema = part.model_json_schema()
        definitions |= schema.pop("$defs", {}) | {part.__name__: schema}

    def any_of(*names: str, plain: bool = False) -> dict[str, Any]:
        return {"anyOf": [{"$ref": f"#/$defs/{name}"} for name in names] + ([_VALUE] if plain else [])}

    members = {
        "sets": any_of("SetSection", "RangeSection", plain=True),
        "constraints": any_of("ConstraintSection", plain=True),
        "demand": any_of("DemandSection", plain=True),
        "state": any_of("StateSection"),
        "stock": any_of("StockSection"),
        "resources": any_of("ResourceSection", plain=True),
        "processes": any_of("ProcessEntry", "FormulaEntry", "NetworkEntry"),
    }
    for name, definition in definitions.items():
        for key, field in definition["properties"].items():
            if key in members:
                field["additionalProperties"] = members[key]
            elif key in ("minimize", "maximize"):
                field |= any_of("ObjectiveSection", plain=True)
            elif key == "parameters" and "sets" in definition["properties"]:
                field["additionalProperties"] = any_of("TableSection", plain=True)
            elif key == "controls" and name != "ProcessEntry":
                field["additionalProperties"] = any_of("ControlSection")
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **definitions.pop("ModelFile"),
        "$defs": definitions,
    }
