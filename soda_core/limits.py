"""Limits on input. Each is far above real use; past one, input is refused before any long work."""

DOCUMENT_BYTES = 4_000_000
TABLE_BYTES = 50_000_000
TABLE_ROWS = 1_000_000
TABLE_CELLS = 50_000_000
WORKBOOK_BYTES = 500_000_000  # unpacked
DOCUMENT_NESTING = 50
DOCUMENT_VALUES = 1_000_000  # after aliases are expanded
NETWORK_NESTING = 20
PROCESSES = 20_000
FORMULA_NESTING = 100
VECTOR_SIZE = 100_000  # also the labels of a set, and the controls of a model
ARRAY_CELLS = 5_000_000
ARRAY_SETS = 8
GRAPH_NODES = 1_000_000
REPEATS = 10_000  # the terms of one `repeat`
PERIODS = 10_000  # also of a warm-up, a delay and a lead time
PROCESS_PERIODS = 250_000  # processes times periods, with the warm-up
CARRIED_VALUES = 1_500_000  # states and delays, times periods
LOOP_OPERATIONS = 100_000_000  # a period's operations, times periods
