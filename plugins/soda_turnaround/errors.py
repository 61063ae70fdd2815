from soda_core import SodaError


class Impossible(SodaError):
    """No plan keeps all of the site's rules."""

    exit_status = 3


class OutOfTime(SodaError):
    """The time limit came before any plan, in a solve that the run can do without."""
