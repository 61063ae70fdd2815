"""The two algorithms' names and options. Their code is imported when one runs, since every run lists them all."""

from soda_core import Algorithm, Search, parameter

_BUDGET = "The most replications of the whole run, the certificate's included"


class SodaBox(Algorithm):
    """The default for simulators: models in a trust region, on common random numbers."""

    name = "soda-box"
    takes_simulators = takes_tails = calls_apart = True

    budget: int | None = parameter(None, "calls", _BUDGET, ge=10)

    def run(self, search: Search) -> None:
        from soda_black_box.soda_box import run

        run(search, self.budget)


class SoLvitAlgorithm(Algorithm):
    """SO-LVIT: Gaussian-process models in a trust region, on independent calls, as in Amaran's thesis."""

    name = "so-lvit"
    takes_simulators = takes_tails = True

    budget: int | None = parameter(None, "calls", _BUDGET, ge=10)
    tolerance: float = parameter(
        0.01, "1", "The stopping test's radius, as a share of each control's range; 0 never stops", ge=0, lt=1
    )

    def run(self, search: Search) -> None:
        from soda_black_box.so_lvit import run

        run(search, self.budget, self.tolerance)
