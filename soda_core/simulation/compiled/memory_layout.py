"""What tapes and the compiled library agree on."""

WIDTH = 128  # replications in a slot
LANES = 16  # in a vector
# A generator has four words of state in each of its eight lanes.
STATE_BYTES = 4 * 8 * 8
# Larger values count as not finite in a mean, whose sums they would overflow.
LARGEST = 1e300 / 2**20

# These also take a single number on either side: `add vs`, `add sv`. The first take two, and give one: `add ss`.
ARITHMETIC = ("add", "subtract", "multiply", "divide", "min", "max")
WITH_NUMBERS = (*ARITHMETIC, "less", "at most", "equal")
ELEMENTWISE = {
    **dict.fromkeys((*WITH_NUMBERS, "copysign", "power", "atan2"), 2),
    **dict.fromkeys(("abs", "sqrt", "floor", "rint", "exp", "log", "log2", "log10", "sin", "cos", "tanh"), 1),
    "scaled tail": 1,
    "select": 3,
}
# For each instruction, its arguments: v is a slot, s a place in memory, r a row outside it, and n a number.
SIGNATURES = {
    "stop": "",
    **{name: "v" * count for name, count in ELEMENTWISE.items()},
    **{f"{name} {sides}": sides for name in WITH_NUMBERS for sides in ("vs", "sv")},
    **{f"{name} ss": "sss" for name in ARITHMETIC},
    "fill": "s",
    "take": "vsn",  # from a table of n numbers
    "load": "r",
    "gather": "rr",  # from the first, at the columns that the second lists
    "normal": "s",
    "uniform": "s",
    "gamma": "ss",  # of a shape of at least 1
    "quantile": "vvv",  # of a count: at a score, with a mean, and with a chance for each trial
    "quantile vvs": "vvs",
    "least": "vvs",  # the first, or the second times a weight; NaN if that is not finite
    "count": "vs",  # adds up the successes and the finite values
    "store": "vr",
    "first": "vs",  # keeps the first replication's value
    "total": "vr",  # one sum for each slot's worth of replications
    "moments": "vs",
    "keep": "vsr",  # appends what is below a cut-off
}
OPCODES = {name: code for code, name in enumerate(SIGNATURES)}
EFFECTS = frozenset(
    {"count", "store", "first", "total", "moments", "keep", *(f"{name} ss" for name in ARITHMETIC)}
)
