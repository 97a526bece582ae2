"""Storing the graph of a model that its user wrote, so that the fit opens without their code."""

import json
from dataclasses import replace

import numpy as np

from sirbayes.inference.internal import Graph, Posterior
from sirbayes.tape.internal import Expression, Function, Node, NotGiven

STORED = "stored_"  # begins the name of draws that stand in for a part of the graph


def stored_form(posterior: Posterior) -> tuple[str, dict[str, np.ndarray]]:
    """Return the graph as JSON, and parameters that hold what only PyTensor could compute."""
    graph, values = posterior.graph, posterior.values()
    expression = Expression(list(graph.expression.nodes), dict(graph.expression.names))
    shapes = {name: draws.shape[1:] for name, draws in values.items()}
    foreign: set[int] = set()
    for name in expression.names:
        if name.startswith(("path_", "expected_", "term:", "value:", "own_beta")):
            try:
                foreign.update(Function(expression, graph.data, shapes, [name]).foreign)
            except NotGiven:
                continue
    parts = [
        k
        for k, node in enumerate(expression.nodes)
        if node.op == "output" and node.arguments[0] in foreign
    ]
    whole = foreign - {expression.nodes[k].arguments[0] for k in parts}
    extra = {}
    for index in sorted([*whole, *parts]):
        (draws,) = Function(graph.expression, graph.data, shapes, [index])(
            values, posterior.n_draws
        )
        if (draws == draws[0]).all():
            is_whole = (draws[0] == draws[0].round()).all() and np.abs(draws[0]).max(
                initial=0
            ) < 1e9
            expression.nodes[index] = Node(
                "constant", (), np.asarray(draws[0], int if is_whole else float)
            )
        else:
            expression.nodes[index] = Node("input", (), f"value:{STORED}{index}")
            expression.names[f"value:{STORED}{index}"] = index
            extra[f"{STORED}{index}"] = draws.reshape(*posterior.shape, *draws.shape[1:])
    return json.dumps(replace(graph, expression=expression).to_json()), extra


def graph_from(text: str) -> Graph:
    return Graph.from_json(json.loads(text))
