"""soda-net's public API. Everything that is not listed here is private and may change.

Names load on first use, so that a plugin's `from soda_core import hookimpl` costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from soda_core.api.comparing import Comparison as Comparison
    from soda_core.api.comparing import compare as compare
    from soda_core.api.importing import Imported as Imported
    from soda_core.api.importing import import_shop as import_shop
    from soda_core.api.keeping import copy_run as copy_run
    from soda_core.api.keeping import delete_run as delete_run
    from soda_core.api.keeping import label_run as label_run
    from soda_core.api.planning import Promise as Promise
    from soda_core.api.planning import WeeklyPlan as WeeklyPlan
    from soda_core.api.planning import plan as plan
    from soda_core.api.planning import promise as promise
    from soda_core.api.plant_data import Fit as Fit
    from soda_core.api.plant_data import fit as fit
    from soda_core.api.result import Result as Result
    from soda_core.api.running import optimize as optimize
    from soda_core.api.running import resume as resume
    from soda_core.api.running import simulate as simulate
    from soda_core.api.stored import Audit as Audit
    from soda_core.api.stored import Written as Written
    from soda_core.api.stored import audit as audit
    from soda_core.api.stored import explain as explain
    from soda_core.api.stored import export as export
    from soda_core.api.stored import follow_run as follow_run
    from soda_core.api.stored import list_runs as list_runs
    from soda_core.api.stored import open_run as open_run
    from soda_core.api.stored import write_report as write_report
    from soda_core.api.sweeping import Sweep as Sweep
    from soda_core.api.sweeping import sweep as sweep
    from soda_core.conformance import check_algorithm as check_algorithm
    from soda_core.conformance import check_distribution as check_distribution
    from soda_core.conformance import check_process as check_process
    from soda_core.conformance import check_rule as check_rule
    from soda_core.errors import InputError as InputError
    from soda_core.errors import SodaError as SodaError
    from soda_core.expressions.analysis.substitution import span as span
    from soda_core.expressions.arrays.positions import pick as pick
    from soda_core.expressions.core.expression import Expression as Expression
    from soda_core.expressions.core.sets import Set as Set
    from soda_core.expressions.distributions.empirical import empirical as empirical
    from soda_core.expressions.distributions.families import Distribution as Distribution
    from soda_core.expressions.distributions.families import bernoulli as bernoulli
    from soda_core.expressions.distributions.families import beta as beta
    from soda_core.expressions.distributions.families import binomial as binomial
    from soda_core.expressions.distributions.families import exponential as exponential
    from soda_core.expressions.distributions.families import gamma as gamma
    from soda_core.expressions.distributions.families import gumbel as gumbel
    from soda_core.expressions.distributions.families import lognormal as lognormal
    from soda_core.expressions.distributions.families import negative_binomial as negative_binomial
    from soda_core.expressions.distributions.families import normal as normal
    from soda_core.expressions.distributions.families import pert as pert
    from soda_core.expressions.distributions.families import poisson as poisson
    from soda_core.expressions.distributions.families import student as student
    from soda_core.expressions.distributions.families import triangular as triangular
    from soda_core.expressions.distributions.families import truncnormal as truncnormal
    from soda_core.expressions.distributions.families import uniform as uniform
    from soda_core.expressions.distributions.families import weibull as weibull
    from soda_core.expressions.distributions.multivariate import mvnormal as mvnormal
    from soda_core.expressions.distributions.repeats import repeat as repeat
    from soda_core.expressions.elementary import acos as acos
    from soda_core.expressions.elementary import asin as asin
    from soda_core.expressions.elementary import atan as atan
    from soda_core.expressions.elementary import atan2 as atan2
    from soda_core.expressions.elementary import clip as clip
    from soda_core.expressions.elementary import cosh as cosh
    from soda_core.expressions.elementary import degrees as degrees
    from soda_core.expressions.elementary import hypot as hypot
    from soda_core.expressions.elementary import log2 as log2
    from soda_core.expressions.elementary import log10 as log10
    from soda_core.expressions.elementary import mod as mod
    from soda_core.expressions.elementary import radians as radians
    from soda_core.expressions.elementary import sign as sign
    from soda_core.expressions.elementary import sinh as sinh
    from soda_core.expressions.elementary import tanh as tanh
    from soda_core.expressions.functions import ceil as ceil
    from soda_core.expressions.functions import cos as cos
    from soda_core.expressions.functions import cumsum as cumsum
    from soda_core.expressions.functions import exp as exp
    from soda_core.expressions.functions import floor as floor
    from soda_core.expressions.functions import lag as lag
    from soda_core.expressions.functions import log as log
    from soda_core.expressions.functions import maximum as maximum
    from soda_core.expressions.functions import mean as mean
    from soda_core.expressions.functions import minimum as minimum
    from soda_core.expressions.functions import piecewise as piecewise
    from soda_core.expressions.functions import prod as prod
    from soda_core.expressions.functions import sin as sin
    from soda_core.expressions.functions import size as size
    from soda_core.expressions.functions import sqrt as sqrt
    from soda_core.expressions.functions import tan as tan
    from soda_core.expressions.functions import total as total
    from soda_core.expressions.functions import where as where
    from soda_core.expressions.memory import delay as delay
    from soda_core.factory.periods import Period as Period
    from soda_core.factory.periods import Stage as Stage
    from soda_core.factory.process import Blueprint as Blueprint
    from soda_core.factory.process import Process as Process
    from soda_core.factory.stock.rule import Review as Review
    from soda_core.factory.stock.rule import StockRule as StockRule
    from soda_core.files.documents import Document as Document
    from soda_core.files.documents import read_document as read_document
    from soda_core.files.output import write_csv as write_csv
    from soda_core.files.text import parse_duration as parse_duration
    from soda_core.importer.layout import Export as Export
    from soda_core.importer.layout import Layout as Layout
    from soda_core.model.builder import Model as Model
    from soda_core.model.data import read_set as read_set
    from soda_core.model.data import read_table as read_table
    from soda_core.model.data import table as table
    from soda_core.modelfile.loading import load as load
    from soda_core.plugins.hookspecs import Command as Command
    from soda_core.plugins.hookspecs import hookimpl as hookimpl
    from soda_core.problem.parameters import Parameters as Parameters
    from soda_core.problem.parameters import Quantity as Quantity
    from soda_core.problem.parameters import WholeQuantity as WholeQuantity
    from soda_core.problem.parameters import parameter as parameter
    from soda_core.problem.problem import Problem as Problem
    from soda_core.problem.simulator import Simulator as Simulator
    from soda_core.report.page import Page as Page
    from soda_core.runs.history.journal import Journal as Journal
    from soda_core.runs.history.journal import open_journal as open_journal
    from soda_core.search.algorithm import Algorithm as Algorithm
    from soda_core.search.algorithm import Step as Step
    from soda_core.search.descents import Descents as Descents
    from soda_core.search.facts import Facts as Facts
    from soda_core.search.margin_search import Margins as Margins
    from soda_core.search.mean_values import MeanValues as MeanValues
    from soda_core.search.measuring import Measurement as Measurement
    from soda_core.search.optimum import Optimum as Optimum
    from soda_core.search.search import Search as Search
    from soda_core.search.tuning import Tuning as Tuning
    from soda_core.serving.server import serve as serve
    from soda_core.simulation.tally import Tally as Tally
    from soda_core.solvers.exporting import to_pyomo as to_pyomo
    from soda_core.solvers.solution import Solution as Solution

_MODULES = {
    "conformance": "check_algorithm check_distribution check_process check_rule",
    "errors": "InputError SodaError",
    "expressions.distributions.families": (
        "Distribution bernoulli beta binomial exponential gamma gumbel lognormal "
        "negative_binomial normal pert poisson student triangular truncnormal uniform weibull"
    ),
    "expressions.elementary": (
        "acos asin atan atan2 clip cosh degrees hypot log2 log10 mod radians sign sinh tanh"
    ),
    "expressions.distributions.empirical": "empirical",
    "expressions.core.expression": "Expression",
    "expressions.functions": (
        "ceil cos cumsum exp floor lag log maximum mean minimum piecewise prod sin size sqrt tan total where"
    ),
    "expressions.distributions.multivariate": "mvnormal",
    "expressions.arrays.positions": "pick",
    "expressions.distributions.repeats": "repeat",
    "expressions.core.sets": "Set",
    "expressions.analysis.substitution": "span",
    "files.documents": "Document read_document",
    "files.output": "write_csv",
    "files.text": "parse_duration",
    "model.builder": "Model",
    "modelfile.loading": "load",
    "problem.parameters": "Parameters Quantity WholeQuantity parameter",
    "factory.periods": "Period Stage",
    "factory.stock.rule": "Review StockRule",
    "expressions.memory": "delay",
    "search.tuning": "Tuning",
    "problem.problem": "Problem",
    "factory.process": "Blueprint Process",
    "problem.simulator": "Simulator",
    "model.data": "read_set read_table table",
    "plugins.hookspecs": "Command hookimpl",
    "report.page": "Page",
    "api.running": "optimize resume simulate",
    "api.stored": "Audit Written audit explain export follow_run list_runs open_run write_report",
    "serving.server": "serve",
    "api.keeping": "copy_run delete_run label_run",
    "api.comparing": "Comparison compare",
    "api.sweeping": "Sweep sweep",
    "api.plant_data": "Fit fit",
    "api.planning": "WeeklyPlan Promise plan promise",
    "api.importing": "Imported import_shop",
    "importer.layout": "Export Layout",
    "runs.history.journal": "Journal open_journal",
    "api.result": "Result",
    "search.algorithm": "Algorithm Step",
    "search.search": "Search",
    "search.descents": "Descents",
    "search.facts": "Facts",
    "search.margin_search": "Margins",
    "search.mean_values": "MeanValues",
    "search.measuring": "Measurement",
    "search.optimum": "Optimum",
    "solvers.solution": "Solution",
    "simulation.tally": "Tally",
    "solvers.exporting": "to_pyomo",
}
_HOME = {name: module for module, names in _MODULES.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_HOME)

    def __getattr__(name: str) -> object:
        if name not in _HOME:
            raise AttributeError(f"module 'soda_core' has no attribute '{name}'")
        return getattr(import_module(f"soda_core.{_HOME[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
