"""The expression graph, its operations and distributions, and the formula language."""

from soda_core.expressions import elementary
from soda_core.expressions.arrays import flat, indexed, reductions, selection
from soda_core.expressions.core import expression

expression.beyond = expression.Beyond(
    indexed.apply,
    indexed.elementwise,
    indexed.matrix,
    reductions.matrix_product,
    flat.operation,
    elementary.rounded,
    selection.select,
    flat.table,
    flat.widened,
)
