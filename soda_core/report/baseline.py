"""The plan that a run is set against, and what a report calls each of the two."""

from typing import NamedTuple

from soda_core.report.blocks import Content

TODAY, START = "Today", "Starting plan"


class Baseline(NamedTuple):
    """The second plan of a comparison whose first is the run's."""

    study: Content
    name: str = TODAY

    @property
    def plan(self) -> Content:
        found: Content = self.study["plans"][1]
        return found

    @property
    def called(self) -> str:
        """Inside a sentence."""
        return "today" if self.name == TODAY else f"the {self.name.lower()}"

    @property
    def source(self) -> str:
        given, assumed = self.plan["name"], len(self.plan["assumed"])
        if self.name == START:
            return "The starting plan is the one that the run was given to start from."
        left_out = f" It leaves out {assumed:,} setting{'s' * (assumed > 1)}, taken to be as in this plan."
        apart = " The two plans are for different models." * (not self.study["same_model"])
        return f'"Today" is {given}.{left_out * bool(assumed)}{apart}'

    @property
    def named_study(self) -> Content:
        ours, theirs, *others = self.study["plans"]
        named = [{**ours, "name": own_name(ours["certified"])}, {**theirs, "name": self.name, "assumed": []}]
        return {**self.study, "plans": [*named, *others]}


def own_name(is_certified: bool) -> str:
    """Only a certified plan is recommended."""
    return "Recommended" if is_certified else "Closest plan"
