"""Whether a graph is linear in its controls."""

from soda_core.expressions.graph import Graph, Node


def is_linear(graph: Graph, kinks_allowed: bool = False) -> bool:
    return all(is_linear_node(graph, node, kinks_allowed) for node in graph.nodes)


def is_linear_node(graph: Graph, node: Node, kinks_allowed: bool = False) -> bool:
    varying = [graph.controlled[arg] for arg in node.args]
    match node.op:
        case "multiply":
            return not all(varying)
        case "divide":
            return not varying[1]
        case "blend":
            return kinks_allowed or not (varying[0] and any(varying[1:]))
        case "min" | "max":
            return kinks_allowed
        case "running":
            return bool(node.data.by == "add")
        case "stack" | "element" | "linear":
            return True
    return node.op in ("add", "subtract", "negate", "weighted_sum") or not any(varying)
