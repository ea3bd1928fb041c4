"""Small requests, and their answers by trying every allocation in every state of the bridges."""

import itertools
import math
from unittest import mock

import networkx as nx
import numpy as np

from spanplan.core.common.context import Context
from spanplan.core.jobs import parse_job, result_data, run_job
from spanplan.core.stock.network.optimisers.allocate import Allocator


def run(request, seed=0, **context):
    return result_data(run_job(parse_job({"kind": "network", "input": request, "seed": seed}), Context(**context)))


def run_with_bounds(request):
    """Also each budget's bound on the risk as the search gave it, before rounding error is taken off."""
    bounds, allocate = {}, Allocator.allocate

    def watched(self, budget, context):
        found = allocate(self, budget, context)
        bounds[budget] = found.bound
        return found

    with mock.patch.object(Allocator, "allocate", watched):
        return run(request), bounds


def bridge(*options):
    """From (cost, pf) pairs."""
    return {"interventions": [{"id": f"o{n}", "cost": cost, "pf": pf} for n, (cost, pf) in enumerate(options)]}


def roads(text, **more):
    """From links written as `S-D`, `S-D:bridge` or, one-way, `S>D`."""
    links = []
    for word in text.split():
        ends, _, name = word.partition(":")
        start, end = ends.replace(">", "-").split("-")
        links.append({"from": start, "to": end, "bridge": name or None, "directed": ">" in ends})
    return {"source": "S", "destination": "D", "links": links, **more}


def trips_of(request):
    trips = request.get("trips") or [{**request["network"], "weight": 1}]
    total = sum(trip["weight"] for trip in trips)
    return [(trip["source"], trip["destination"], trip["weight"] / total) for trip in trips]


def _open_roads(request, failed):
    graph = nx.DiGraph()
    failed_nodes = failed - {link.get("bridge") for link in request["network"]["links"]}
    for link in request["network"]["links"]:
        graph.add_nodes_from([link["from"], link["to"]])
        if link.get("bridge") not in failed and failed_nodes.isdisjoint([link["from"], link["to"]]):
            ends = link["from"], link["to"]
            for start, end in [ends] if link.get("directed") else [ends, ends[::-1]]:
                earlier = graph.get_edge_data(start, end, {"capacity": 0})["capacity"]
                graph.add_edge(start, end, capacity=earlier + link.get("capacity", 1e9))
    return graph


class Exhaustive:
    """Arrays with one row for each allocation."""

    def __init__(self, request):
        self.request, self.names = request, list(request["bridges"])
        listed = [each["interventions"] for each in request["bridges"].values()]
        self.allocations = list(itertools.product(*listed))
        years = max(np.size(each["pf"]) for own in listed for each in own)
        self.curves = np.array([[np.broadcast_to(each["pf"], years) for each in row] for row in self.allocations])
        self.cost = np.array([math.fsum(each["cost"] for each in row) for row in self.allocations])
        self.states = np.array(list(itertools.product([False, True], repeat=len(listed))))
        graphs = [_open_roads(request, set(itertools.compress(self.names, state))) for state in self.states]
        self.cut = [sum(w * (not nx.has_path(graph, s, d)) for s, d, w in trips_of(request)) for graph in graphs]
        self.by_year = self.expected(self.curves, self.cut)
        objective = request.get("objective", "end")
        self.pf = self.by_year.mean(axis=1) if objective == "mean" else self.by_year[:, -1]
        if objective == "mean_of_bridges":
            self.pf = self.expected(self.curves.mean(axis=2, keepdims=True), self.cut)[:, 0]
        self.risk = self.pf
        if objective == "capacity":
            flows = [sum(w * nx.maximum_flow_value(graph, s, d) for s, d, w in trips_of(request)) for graph in graphs]
            self.capacity = self.expected(self.curves[:, :, -1:], flows)[:, 0]
            self.risk = self.expected(self.curves[:, :, -1:], flows[0] - np.array(flows))[:, 0]

    def expected(self, curves, by_state):
        """From (allocations, bridges, years) to (allocations, years)."""
        total = 0
        for scenario in self.request.get("scenarios", [{"probability": 1, "pf_factor": 1}]):
            factor = scenario["pf_factor"]
            factors = [factor.get(name, 1) if isinstance(factor, dict) else factor for name in self.names]
            pf = np.minimum(curves * np.array(factors)[:, None], 1)
            for state, value in zip(self.states, by_state, strict=True):
                total = total + scenario["probability"] * value * np.where(state[:, None], pf, 1 - pf).prod(axis=1)
        return total

    def meets_constraints(self):
        request, meets = self.request, np.ones(len(self.cost), bool)
        if request.get("enforce_bridge_threshold"):
            meets &= self.curves.max(axis=(1, 2)) <= request["bridge_admissible_pf"]
        meets &= self.by_year.max(axis=1) <= request.get("network_admissible_pf", 2) * (1 + 1e-12)
        for year in range(6) if "tranches" in request else ():
            arrived = sum(each["amount"] for each in request["tranches"] if each["year"] <= year)
            meets &= [sum(_paid(each, year) for each in row) <= arrived * (1 + 1e-14) for row in self.allocations]
        return meets

    def row(self, choices):
        return [[each["id"] for each in row] for row in self.allocations].index([choices[n] for n in self.names])


def _paid(intervention, year):
    payments = intervention.get("payments") or [{"year": 0, "amount": intervention["cost"]}]
    return sum(each["amount"] for each in payments if each["year"] <= year)


def random_network(rng, bridges):
    """Has one-way links, links with no bridge, and bridges on nodes, on the ends of the trip and on several links."""
    tangled = rng.random() < 0.6
    while True:
        nodes = ["S", "D", *"uvwx"[: rng.randint(2 * tangled, 4)]]
        names = [node for node in nodes if rng.random() < 0.15][: bridges - 1]
        carrying = [f"b{n}" for n in range(bridges - len(names))]
        pairs = [("S", "u"), ("S", "v"), ("u", "v"), ("u", "D"), ("v", "D")] if tangled else []
        pairs += [rng.sample(nodes, 2) for _ in range(rng.randint(max(len(carrying) - len(pairs), 0), 8 - len(pairs)))]
        extra = [rng.choice([None, *carrying, *names]) if rng.random() < 0.6 else None for _ in pairs]
        links = [
            {"from": start, "to": end, "bridge": name, "directed": rng.random() < 0.25, "capacity": rng.randint(0, 9)}
            for (start, end), name in zip(pairs, [*carrying, *extra], strict=False)
        ]
        network = {"source": "S", "destination": "D", "links": links}
        graph = _open_roads({"network": network}, set())
        if {"S", "D", *names} <= set(graph) and nx.has_path(graph, "S", "D"):
            return network, names + carrying, graph


def random_request(rng, objective, features, bridges=6):
    network, names, graph = random_network(rng, rng.randint(max(bridges - 2, 1), bridges))
    years, unit = rng.choice([1, 3, 4]), rng.choice([1, 1, 0.1, 1e-9, 1e12])
    scale, coarse = rng.choice([1, 1, 0.3, 1e-3, 1e-9]), rng.random() < 0.4

    def pf(strength):
        if rng.random() < 0.08:
            return rng.choice([0, 0, 1])
        values = [scale * strength * (rng.choice([0.25, 0.5]) if coarse else rng.random()) for _ in range(years)]
        return values if rng.random() < 0.9 else values[0]

    def intervention(number):
        cost = unit * (rng.randint(0, 6) + number if number else rng.random() < 0.1)
        share = rng.choice([0, 0.25, 1])
        payments = [{"year": rng.randint(0, 4), "amount": cost * part} for part in (share, 1 - share)]
        return {"id": f"o{number}", "cost": cost, "pf": pf(0.3**number), "payments": rng.choice([None, payments])}

    request = {
        "network": network,
        "bridges": {
            name: {"interventions": [*map(intervention, range(rng.choice([1, 2, 3, 3, 3])))]} for name in names
        },
        "objective": objective,
        "budgets": [unit * rng.randint(low, low + 8) for low in (9, 1, 18)],
    }
    if "trips" in features:
        journeys = [(s, d) for s, d in itertools.permutations(graph, 2) if nx.has_path(graph, s, d)]
        chosen = [("S", "D"), *rng.choices(journeys, k=2)]
        request["trips"] = [{"source": s, "destination": d, "weight": rng.randint(1, 5)} for s, d in chosen]
        request["network"] = {"links": network["links"]}
    if "scenarios" in features:
        request["scenarios"] = [
            {"probability": 0.75, "pf_factor": rng.choice([0, 0.5, 1])},
            {"probability": 0.25, "pf_factor": rng.choice([6, {name: rng.randint(0, 9) for name in names[1:]}])},
        ]
    if "tranches" in features:
        request["tranches"] = [{"year": rng.randint(0, 2 * n), "amount": unit * rng.randint(1, 8)} for n in range(3)]
    if "bridge threshold" in features:
        request |= {"bridge_admissible_pf": min(scale * rng.uniform(0.3, 1), 0.99), "enforce_bridge_threshold": True}
    if "network threshold" in features:
        worst = Exhaustive({**request, "objective": "end"}).by_year.max(axis=1)
        threshold = np.quantile(worst, rng.uniform(0, 0.8)) * rng.choice([1.001, 1.001, 0.9])
        request["network_admissible_pf"] = float(np.clip(threshold, 1e-200, 0.999))
    return request
