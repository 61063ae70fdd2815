from soda_core import Document, SodaError


class Impossible(SodaError):
    """No plan keeps all of the site's rules."""

    exit_status = 3


class OutOfTime(SodaError):
    """The time limit came before any plan, in a solve that the run can do without."""


def located(part: Document, cause: str) -> str:
    file, line = part.place
    return f"{file}:{line}: {cause}" if file and line else cause
