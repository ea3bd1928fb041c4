"""Where each node of a road network is drawn."""

from math import cos, radians

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from spanplan.core.stock.network.result import NetworkMap
from spanplan.reports.common.maps import Point, wrapped

_MOST_NODES_RELAXED = 700  # time and memory go with its square
_RELAXATIONS = 120
_PIVOTS = 40


def positions(network: NetworkMap) -> dict[str, Point]:
    """A point for each node: its coordinates, to one scale in both directions, or if half are missing a diagram."""
    graph = nx.Graph()
    graph.add_nodes_from(node.id for node in network.nodes)
    graph.add_edges_from((link.start, link.end) for link in network.links)
    known = {node.id: (node.x, node.y) for node in network.nodes if node.x is not None and node.y is not None}
    if 2 * len(known) <= len(network.nodes):
        return _diagram(graph, network.sources[0], network.destinations[0])
    if network.geographic:
        west, latitude = next(iter(known.values()))
        known = {name: (wrapped(x - west) * cos(radians(latitude)), y) for name, (x, y) in known.items()}
    middle = np.mean(list(known.values()), axis=0)
    for layer in list(nx.bfs_layers(graph, list(known)))[1:]:
        for node in layer:
            x, y = np.mean([known[each] for each in graph[node] if each in known], axis=0)
            known[node] = (x, y)
    return {node: known.get(node, (middle[0], middle[1])) for node in graph}


def _diagram(graph: nx.Graph, source: str, destination: str) -> dict[str, Point]:
    # Separate parts are tied together, or they would be infinitely far apart.
    nx.add_path(graph, sorted(min(part) for part in nx.connected_components(graph)))
    names = list(graph)
    points = _pivot_scaling(graph, names)
    if len(names) <= _MOST_NODES_RELAXED:
        # Nodes that are equally far from every pivot start on one spot, from which nothing would part them.
        points += np.random.default_rng(0).normal(0, 0.05, points.shape)
        points = _relaxed(points, shortest_path(nx.to_scipy_sparse_array(graph, format="csr"), unweighted=True))
    points -= points.mean(axis=0)
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T  # the long side lies across the page
    across = dict(zip(names, points[:, 0], strict=True))
    if source in across and destination in across and across[source] > across[destination]:
        points = -points
    return {name: (x, y) for name, (x, y) in zip(names, points.round(4).tolist(), strict=True)}


def _relaxed(points: NDArray[np.float64], hops: NDArray[np.float64]) -> NDArray[np.float64]:
    """Stress majorization (Gansner, Koren and North, 2004).

    NetworkX's Kamada-Kawai layout has the same aim but no limit on its steps, and takes seconds at 300 nodes.
    """
    closeness = np.divide(1, hops, out=np.zeros_like(hops), where=hops > 0)
    weights = closeness**2
    # The constant fixes the centre, which the stress leaves free.
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / len(hops))
    for _ in range(_RELAXATIONS):
        pull = closeness / np.maximum(cdist(points, points), 1e-9)
        points = inverse @ (pull.sum(axis=1, keepdims=True) * points - pull @ points)
    return points


def _pivot_scaling(graph: nx.Graph, names: list[str]) -> NDArray[np.float64]:
    """Pivot multidimensional scaling (Brandes and Pich, 2006), in lengths of about one link."""
    columns: list[list[int]] = []
    pivot = names[0]
    for _ in range(min(_PIVOTS, len(names))):
        hops = nx.single_source_shortest_path_length(graph, pivot)
        columns.append([hops[name] for name in names])
        pivot = names[int(np.min(columns, axis=0).argmax())]
    squares = np.array(columns, dtype=float).T ** 2  # (nodes, pivots)
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    points: NDArray[np.float64] = vectors[:, :2] * np.sqrt(sizes[:2])
    return points * float(np.sqrt(squares.max()) / np.ptp(points[:, 0]))
