"""SODA+: solve exactly where the model allows; elsewhere explore, choose, refine, calibrate and certify."""

from soda_core import Algorithm, Search, parameter
from soda_core.algorithms.soda_plus.certifying import certify_the_best
from soda_core.algorithms.soda_plus.exploring import choose_integers, explore, set_out
from soda_core.algorithms.soda_plus.networks import follow_margins
from soda_core.algorithms.soda_plus.periods import tune, tune_in_a_hurry
from soda_core.algorithms.soda_plus.proving import prove
from soda_core.algorithms.soda_plus.refining import refine
from soda_core.algorithms.soda_plus.rounds import Campaign, Round
from soda_core.algorithms.soda_plus.stopgaps import hurry, secure, settle_for_a_wide_margin

# With no more than this left to gain, sampling does not beat a solver's plan.
_GOOD_GAP = 0.01


class SodaPlus(Algorithm):
    """The default: exact where it can be. Elsewhere it follows the gradients of sampled quantiles."""

    name = "soda-plus"
    state_version = 3
    takes_tails = True

    effort: float = parameter(
        1.0, "1", "Scales the budgets for starts, integer choices and the certificate", gt=0, le=1e6
    )
    margin_cost: float = parameter(
        0.001, "1", "The share of the cost that the certificate's margin may add", gt=0, lt=1
    )
    keep: float = parameter(
        0.0,
        "1",
        "With periods and a start: a setting changes only to save this share of the stock's cost",
        ge=0,
        lt=1,
    )

    def adjusts_its_start(self, has_periods: bool) -> bool:
        return has_periods and self.keep > 0

    def run(self, search: Search) -> None:
        """One round; and under a time limit more, each with twice the effort and a thinner margin."""
        campaign, options = Campaign(**search.state or {}), [self.effort, self.margin_cost]
        while campaign.goes_on(search, options):
            round_ = Round(search, campaign.rounds, self.effort, self.margin_cost)
            with search.while_time_lasts():
                if search.facts.periods:
                    tune(round_, self.keep)
                elif prove(round_) > _GOOD_GAP and not follow_margins(round_):
                    set_out(round_)
                    secure(round_)
                    explore(round_)
                    choose_integers(round_)
                    refine(round_)
                    certify_the_best(round_)
                    settle_for_a_wide_margin(round_)
                if search.certified and not (campaign.explained or search.facts.periods):
                    search.phase = "mean value"
                    search.means.report(round_.leading_plans())
                campaign = campaign.after(round_, options)
                search.checkpoint(campaign._asdict())
                continue
            (tune_in_a_hurry if search.facts.periods else hurry)(round_)
            return
