"""Warnings for models that can be solved, but are surely not what was meant."""

import re
from collections.abc import Iterator
from itertools import islice

from soda_core.files.documents import Document, Place
from soda_core.model.builder import Model
from soda_core.modelfile.currencies import mixed_currencies
from soda_core.modelfile.resolving import children
from soda_core.modelfile.schema import as_number
from soda_core.notices import warn
from soda_core.problem.heavy_tails import missing_intervals, refuse_missing_means
from soda_core.problem.problem import Problem

Mistake = tuple[Place, str]

_MOST_OF_A_KIND = 10
# Below this, a constraint may fail more often than it holds.
_LEAST_LIKELY = 0.5
_LEVELS = ("probability", "limit_probability")


def warn_of_mistakes(model: Model, problem: Problem, document: Document | None = None) -> None:
    """`document` is the file that the model was read from, if it was. A mean that cannot be judged is an error."""
    refuse_missing_means(problem)
    scopes = dict(_scopes(document, "")) if document else {}
    labels = {name: str(part["currency"].data) for name, part in scopes.items() if part["currency"].data}
    kinds = [
        iter(model._doubts),
        _low_levels(scopes, problem),
        _low_tails(scopes, problem),
        missing_intervals(problem),
        mixed_currencies(model, problem, labels),
    ]
    if model._members:
        from soda_core.factory import loose_ends

        formulas = "\n".join([*model._asked, *(text for part in scopes.values() for text in _formulas(part))])
        kinds += loose_ends.find(model._members, model._demands, _owners_named(formulas))
    for kind in kinds:
        for place, text in islice(kind, _MOST_OF_A_KIND):
            warn(place, text)
        if rest := sum(1 for _ in kind):
            warn((document.place[0] if document else None, None), f"there are {rest:,} more like: {text}")


def warn_if_low(level: float, name: str) -> None:
    if level < _LEAST_LIKELY:
        warn((None, None), _low_level(level, name))


def _low_level(level: float, name: str) -> str:
    return (
        f"{name} is {level:g}. Other tools ask for the chance of failing, but this is the chance of holding:"
        f" for a risk of {level:g}, write {1 - level:.12g}"
    )


def _low_levels(scopes: dict[str, Document], problem: Problem) -> Iterator[Mistake]:
    """Each where the file states it; and then those that Python or a process type gave."""
    stated = set()
    for scope in scopes.values():
        entries = [
            (f" of '{name}'", part)
            for key in ("constraints", "demand")
            for name, part in children(scope[key])
        ]
        for owner, part in (("", scope), *entries):
            for key in _LEVELS:
                level = as_number(part[key].data)
                if isinstance(level, float) and level < _LEAST_LIKELY:
                    stated.add(level)
                    yield part[key].place, _low_level(level, f"the {key}{owner}")
    for chance in problem.chances:
        if chance.probability is not None and chance.probability < _LEAST_LIKELY:
            if chance.probability not in stated:
                place = problem.graph.nodes[chance.slacks[0]].origin[1:]
                yield place, _low_level(chance.probability, f"the probability of '{chance.name}'")
            stated.add(chance.probability)


def _low_tails(scopes: dict[str, Document], problem: Problem) -> Iterator[Mistake]:
    """The levels of CVaRs and of an objective's quantile, which name the good share, not the bad."""
    places = {
        f"{prefix}.{name}" if prefix else name: part["cvar"].place
        for prefix, scope in scopes.items()
        for name, part in children(scope["constraints"])
    }
    levels = {chance.name.partition("[")[0]: chance.cvar for chance in problem.chances if chance.cvar}
    tails = [(places.get(name, (None, None)), f"'{name}'", "cvar", level) for name, level in levels.items()]
    if problem.statistic:
        objective = scopes.get("", Document(None))["maximize" if problem.maximize else "minimize"]
        tails.append((objective.place, "the objective", *problem.statistic))
    for place, subject, kind, level in tails:
        if level < _LEAST_LIKELY:
            meaning = (
                f"is the mean of the worst {100 - 100 * level:g}%"
                if kind == "cvar"
                else f"only the luckiest {100 * level:g}% of outcomes reach"
            )
            cure = f"for the worst {100 * level:g}%, write {1 - level:g}"
            yield place, f"{subject} has {kind}: {level:g}, which {meaning}; {cure}"


def _scopes(scope: Document, name: str) -> Iterator[tuple[str, Document]]:
    yield name, scope
    for inner, entry in children(scope["processes"]):
        yield from _scopes(entry, f"{name}.{inner}" if name else inner)


def _formulas(scope: Document) -> list[str]:
    return [str(scope[key].data) for key in ("let", "constraints", "minimize", "maximize") if scope[key].data]


def _owners_named(formulas: str) -> set[str]:
    """The items and processes whose amounts a formula uses: `shaft` of `shaft.made`, but not of a cost."""
    paths = re.findall(r"(?:`[^`\n]*`|[^\s`+*/^<>=!()\[\]{},:'\"-])+", formulas)
    names = [path.replace("`", "").split(".") for path in paths]
    return {name[-2] for name in names if len(name) > 1 and name[-1] not in ("cost", "energy", "co2")}
