"""soda-net's public API. Everything that is not listed here is private and may change.

Names load on first use, so that a plugin's `from soda_core import hookimpl` costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from soda_core.conformance import check_algorithm as check_algorithm
    from soda_core.conformance import check_distribution as check_distribution
    from soda_core.conformance import check_process as check_process
    from soda_core.errors import InputError as InputError
    from soda_core.errors import SodaError as SodaError
    from soda_core.expressions.distributions import Distribution as Distribution
    from soda_core.expressions.distributions import bernoulli as bernoulli
    from soda_core.expressions.distributions import beta as beta
    from soda_core.expressions.distributions import binomial as binomial
    from soda_core.expressions.distributions import exponential as exponential
    from soda_core.expressions.distributions import gamma as gamma
    from soda_core.expressions.distributions import gumbel as gumbel
    from soda_core.expressions.distributions import lognormal as lognormal
    from soda_core.expressions.distributions import negative_binomial as negative_binomial
    from soda_core.expressions.distributions import normal as normal
    from soda_core.expressions.distributions import pert as pert
    from soda_core.expressions.distributions import poisson as poisson
    from soda_core.expressions.distributions import student as student
    from soda_core.expressions.distributions import triangular as triangular
    from soda_core.expressions.distributions import truncnormal as truncnormal
    from soda_core.expressions.distributions import uniform as uniform
    from soda_core.expressions.distributions import weibull as weibull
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
    from soda_core.expressions.empirical import empirical as empirical
    from soda_core.expressions.expression import Expression as Expression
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
    from soda_core.expressions.multivariate import mvnormal as mvnormal
    from soda_core.expressions.positions import pick as pick
    from soda_core.expressions.repeats import repeat as repeat
    from soda_core.expressions.sets import Set as Set
    from soda_core.expressions.substitution import span as span
    from soda_core.files.documents import Document as Document
    from soda_core.files.documents import read_document as read_document
    from soda_core.files.output import write_csv as write_csv
    from soda_core.files.text import parse_duration as parse_duration
    from soda_core.history.journal import Journal as Journal
    from soda_core.history.journal import open_journal as open_journal
    from soda_core.model.builder import Model as Model
    from soda_core.model.loading import load as load
    from soda_core.model.parameters import Parameters as Parameters
    from soda_core.model.parameters import Quantity as Quantity
    from soda_core.model.parameters import WholeQuantity as WholeQuantity
    from soda_core.model.parameters import parameter as parameter
    from soda_core.model.periods import Period as Period
    from soda_core.model.periods import Stage as Stage
    from soda_core.model.problem import Problem as Problem
    from soda_core.model.process import Blueprint as Blueprint
    from soda_core.model.process import Process as Process
    from soda_core.model.simulator import Simulator as Simulator
    from soda_core.model.tables import read_set as read_set
    from soda_core.model.tables import read_table as read_table
    from soda_core.model.tables import table as table
    from soda_core.plugins.hooks import Command as Command
    from soda_core.plugins.hooks import hookimpl as hookimpl
    from soda_core.report.page import Page as Page
    from soda_core.runs.api import optimize as optimize
    from soda_core.runs.api import resume as resume
    from soda_core.runs.result import Result as Result
    from soda_core.runs.whatif import simulate as simulate
    from soda_core.search.algorithm import Algorithm as Algorithm
    from soda_core.search.algorithm import Step as Step
    from soda_core.search.base import Search as Search
    from soda_core.search.descents import Descents as Descents
    from soda_core.search.facts import Facts as Facts
    from soda_core.search.margins import Margins as Margins
    from soda_core.search.means import MeanValues as MeanValues
    from soda_core.search.measuring import Measurement as Measurement
    from soda_core.search.optimum import Optimum as Optimum
    from soda_core.simulation.tally import Tally as Tally
    from soda_core.solvers.exporting import to_pyomo as to_pyomo
    from soda_core.solvers.symbolic import Solution as Solution

_MODULES = {
    "conformance": "check_algorithm check_distribution check_process",
    "errors": "InputError SodaError",
    "expressions.distributions": (
        "Distribution bernoulli beta binomial exponential gamma gumbel lognormal "
        "negative_binomial normal pert poisson student triangular truncnormal uniform weibull"
    ),
    "expressions.elementary": (
        "acos asin atan atan2 clip cosh degrees hypot log2 log10 mod radians sign sinh tanh"
    ),
    "expressions.empirical": "empirical",
    "expressions.expression": "Expression",
    "expressions.functions": (
        "ceil cos cumsum exp floor lag log maximum mean minimum piecewise prod sin size sqrt tan total where"
    ),
    "expressions.multivariate": "mvnormal",
    "expressions.positions": "pick",
    "expressions.repeats": "repeat",
    "expressions.sets": "Set",
    "expressions.substitution": "span",
    "files.documents": "Document read_document",
    "files.output": "write_csv",
    "files.text": "parse_duration",
    "model.builder": "Model",
    "model.loading": "load",
    "model.parameters": "Parameters Quantity WholeQuantity parameter",
    "model.periods": "Period Stage",
    "model.problem": "Problem",
    "model.process": "Blueprint Process",
    "model.simulator": "Simulator",
    "model.tables": "read_set read_table table",
    "plugins.hooks": "Command hookimpl",
    "report.page": "Page",
    "runs.api": "optimize resume",
    "history.journal": "Journal open_journal",
    "runs.result": "Result",
    "runs.whatif": "simulate",
    "search.algorithm": "Algorithm Step",
    "search.base": "Search",
    "search.descents": "Descents",
    "search.facts": "Facts",
    "search.margins": "Margins",
    "search.means": "MeanValues",
    "search.measuring": "Measurement",
    "search.optimum": "Optimum",
    "solvers.symbolic": "Solution",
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
