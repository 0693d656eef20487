"""The in-memory forms of a network (graph, matrix, edge table), each brought to one shape."""

import os
from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

from netzoo.core.errors import InputError, listing, suggest
from netzoo.data import matrices
from netzoo.data.edges import EdgeList
from netzoo.data.labels import Nodes, checked_labels, plain, type_hint

ENDPOINT_NAMES = (
    ("source", "target"),
    ("from", "to"),
    ("sender", "receiver"),
    ("ego", "alter"),
    ("src", "dst"),
    ("origin", "destination"),
    ("tail", "head"),
    ("node1", "node2"),
)
# These are also likely names of nodes, so they count only at the start of a header.
SHORT_ENDPOINT_NAMES = (("i", "j"), ("u", "v"))


class Source(NamedTuple):
    """A sociomatrix that may still hold NaN and a diagonal. `directed` is None if its symmetry decides."""

    nodes: Nodes
    ties: sparse.csr_array
    directed: bool | None
    node_attrs: Mapping[Hashable, list[Any]] = {}
    quiet_notes: tuple[str, ...] = ()


def convert(data: Any, directed: bool | None, weight: Hashable, nodes: Any, notes: list[str]) -> Source:
    """Recognise the form of `data` and convert it, adding to `notes` whatever deserves a notice."""
    order = None if nodes is None else Nodes(checked_labels(nodes, "nodes="))
    if isinstance(data, str | os.PathLike):
        raise InputError(
            f"{str(data)!r} is a name, not a network. Use netzoo.read for a file, "
            "or netzoo.datasets.load for a dataset."
        )
    if isinstance(data, nx.Graph):
        return _from_graph(data, directed, weight, order, notes)
    if isinstance(data, pd.DataFrame) and (ends := _endpoint_columns(data, weight)):
        return _from_table(data, ends, directed, weight, order, notes)
    if not (isinstance(data, list | tuple) or hasattr(data, "shape")):
        raise InputError(
            f"Cannot make a network from a {type(data).__name__}. Give a networkx graph, "
            "a square array or DataFrame, a sparse matrix, or a DataFrame of edges."
        )
    if weight is not None:
        raise InputError(
            "weight= is for graphs and edge tables. A matrix holds its own values: leave it out."
        )
    return _from_matrix(data, directed, order, notes)


def named_endpoints(names: list[Any]) -> tuple[int, int] | None:
    """The positions of the sender's and the receiver's column, if a header has usual names for them."""
    lower = [str(name).strip().lower() for name in names]
    for sender, receiver in ENDPOINT_NAMES:
        if sender in lower and receiver in lower:
            return lower.index(sender), lower.index(receiver)
    return (0, 1) if tuple(lower[:2]) in SHORT_ENDPOINT_NAMES else None


def _endpoint_columns(frame: pd.DataFrame, weight: Hashable) -> tuple[int, int] | None:
    """The columns that hold the ends of each edge, or None if the frame is not an edge table."""
    num_rows, num_columns = frame.shape
    if num_columns < 2 or (num_rows == num_columns and set(frame.index) == set(frame.columns)):
        return None
    if named := named_endpoints(list(frame.columns)):
        return named
    if frame.index.dtype.kind not in "iu":
        return None
    first, second = (pd.api.types.infer_dtype(frame.iloc[:, k]) for k in (0, 1))
    textual = {first, second} <= {"string", "mixed", "categorical"}
    if textual or num_columns == 2 or (weight is not None and weight not in list(frame.columns[:2])):
        return 0, 1
    if first == "string" and num_columns == num_rows + 1:
        raise InputError(
            f"The column {frame.columns[0]!r} seems to hold the row labels of a matrix. "
            "Make it the index with set_index, or read the file with netzoo.read."
        )
    return None


def _from_matrix(data: Any, directed: bool | None, order: Nodes | None, notes: list[str]) -> Source:
    if isinstance(data, pd.DataFrame):
        matrix, labels = matrices.labelled_square(data, "the data", notes)
        if order is None:
            return Source(Nodes(labels), sparse.csr_array(matrix), directed)
        permutation = order.order_of(labels, "the data")
        return Source(order, sparse.csr_array(matrices.reorder(matrix, permutation, permutation)), directed)
    matrix = matrices.square(data, "the data")
    if order is not None and len(order) != matrix.shape[0]:
        raise InputError(
            f"nodes= has {len(order)} labels and the matrix has {matrix.shape[0]} rows. Give one a row."
        )
    return Source(order or Nodes(range(matrix.shape[0])), sparse.csr_array(matrix), directed)


def _from_graph(
    graph: nx.Graph, directed: bool | None, weight: Hashable, order: Nodes | None, notes: list[str]
) -> Source:
    nodes = order or Nodes(checked_labels(graph, "the graph"))
    nodes.positions(graph, " List every node of the graph in nodes=.")
    edges = list(graph.edges(data=True))
    senders, receivers = (nodes.positions(edge[end] for edge in edges) for end in (0, 1))
    weights, quiet_notes = None, []
    if weight is not None:
        weights = _graph_weights(edges, weight)
    elif unused := {k: 0 for *_, attrs in edges for k, v in attrs.items() if isinstance(v, Real) and v != 1}:
        quiet_notes.append(
            f"Ties are binary, and the edge values in {listing(unused)} are unused. "
            f"Pass weight={next(iter(unused))!r} to use them."
        )
    ties = EdgeList(senders, receivers, weights, len(nodes)).matrix(graph.is_directed(), notes)
    rows = [graph.nodes.get(label, {}) for label in nodes.labels]
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: [row.get(name) for row in rows] for name in names}
    return Source(
        nodes, ties, graph.is_directed() if directed is None else directed, columns, (*quiet_notes,)
    )


def _graph_weights(edges: list[tuple[Any, Any, dict]], weight: Hashable) -> np.ndarray:
    lacking = [(sender, receiver) for sender, receiver, attrs in edges if weight not in attrs]
    if lacking and len(lacking) == len(edges):
        names = dict.fromkeys(name for *_, attrs in edges for name in attrs)
        raise InputError(f"The graph has no edge attribute {weight!r}. {suggest(weight, names)}")
    if lacking:
        raise InputError(
            f"Some edges have no {weight!r}: {listing(lacking)}. Give them one, or NaN if it is unknown."
        )
    values = np.fromiter((attrs[weight] for *_, attrs in edges), dtype=object, count=len(edges))
    return matrices.to_floats(values, lambda at: f"The {weight!r} of the edge {edges[at[0]][:2]!r}")


def _from_table(
    table: pd.DataFrame,
    ends: tuple[int, int],
    directed: bool | None,
    weight: Hashable,
    order: Nodes | None,
    notes: list[str],
) -> Source:
    if table.columns.has_duplicates:
        repeated = listing(table.columns[table.columns.duplicated()])
        raise InputError(f"The edge table has several columns named {repeated}. Rename them.")
    nodes, senders, receivers = _endpoints(table, ends, order)
    others = [name for position, name in enumerate(table.columns) if position not in ends]
    weights = None
    if weight is not None:
        if weight not in others:
            raise InputError(f"The edge table has no weight column {weight!r}. {suggest(weight, others)}")
        others.remove(weight)
        weights = matrices.to_floats(table[weight], lambda at: f"The {weight!r} of edge {at[0] + 1}")
    as_listed = directed
    for name in [name for name in others if str(name).lower() == "type"]:
        # Gephi's edge tables state their direction on every row.
        stated = {str(value).lower() for value in table[name].unique()}
        if stated in ({"directed"}, {"undirected"}):
            others.remove(name)
            as_listed = stated == {"directed"}
    if others:
        advice = " Ties are binary unless weight= names a column." if weight is None else ""
        notes.append(f"Unused columns of the edge table: {listing(others)}.{advice}")
    edges = EdgeList(senders, receivers, weights, len(nodes))
    if as_listed is None:
        as_listed = edges.guess_direction(notes)
    return Source(nodes, edges.matrix(as_listed, notes), as_listed if directed is None else directed)


def _endpoints(
    table: pd.DataFrame, ends: tuple[int, int], order: Nodes | None
) -> tuple[Nodes, np.ndarray, np.ndarray]:
    """The nodes (whole numbers ascending, other labels as they first appear) and both ends' positions."""
    columns = [table.iloc[:, end].to_numpy() for end in ends]
    if columns[0].dtype != columns[1].dtype:
        columns = [column.astype(object) for column in columns]
    try:
        codes, found = pd.factorize(np.column_stack(columns).ravel())
    except TypeError:
        raise InputError("Node labels must be hashable, such as text, numbers or tuples.") from None
    if (codes < 0).any():
        row, end = divmod(int(np.argmax(codes < 0)), 2)
        raise InputError(
            f"Edge {row + 1} of the table has a missing endpoint in the column {table.columns[ends[end]]!r}. "
            "Fill it in or drop the row; isolates belong in nodes=."
        )
    labels = [plain(label) for label in found]
    numbers = [label for label in labels if isinstance(label, int)]
    if numbers and (hint := type_hint(numbers, (label for label in labels if isinstance(label, str)))):
        raise InputError(f"The edge table writes one node in two ways.{hint}")
    if order is None and len(numbers) == len(labels):
        numbers.sort()
        order = Nodes(numbers, ordered=numbers == list(range(len(numbers))))
    nodes = order or Nodes(labels, ordered=False)
    positions = nodes.positions(labels, " List every endpoint in nodes=.")[codes]
    return nodes, positions[0::2], positions[1::2]
