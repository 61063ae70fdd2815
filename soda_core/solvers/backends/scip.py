"""Pyomo's interface to SCIP, made to heed a stop. SCIP holds the interpreter's lock but for its events."""

from typing import Any

import pyomo.environ as pyo
from pyscipopt.scip import PY_SCIP_EVENTTYPE as SCIP_EVENTTYPE
from pyscipopt.scip import Eventhdlr

from soda_core.stopping import must_stop

_EVENTS = (
    SCIP_EVENTTYPE.PRESOLVEROUND
    | SCIP_EVENTTYPE.LPEVENT
    | SCIP_EVENTTYPE.NODEEVENT
    | SCIP_EVENTTYPE.SOLEVENT
    | SCIP_EVENTTYPE.ROWADDEDSEPA
)


class _Lookout(Eventhdlr):
    def eventinit(self) -> None:
        self.model.catchEvent(_EVENTS, self)

    def eventexec(self, event: Any) -> None:
        if must_stop():
            self.model.interruptSolve()


class Scip(pyo.SolverFactory.get_class("scip_direct")):  # type: ignore[misc]
    def _create_solver_model(self, *args: Any) -> Any:
        created = super()._create_solver_model(*args)
        created[0].includeEventhdlr(_Lookout(), "lookout", "Stops the solve when the run must stop")
        return created
