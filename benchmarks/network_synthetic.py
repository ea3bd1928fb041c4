"""Synthetic road networks."""

import math
import random
from collections import Counter
from itertools import combinations, pairwise

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import distance_matrix


def grid(size: int, pf: float = 0.1) -> dict:
    """A square of nodes with a bridge on every link, from corner to corner, and nothing to buy."""
    links = [
        {"from": f"{x}_{y}", "to": f"{x + east}_{y + 1 - east}", "bridge": f"{x}_{y}_{east}"}
        for x in range(size)
        for y in range(size)
        for east in (0, 1)
        if max(x + east, y + 1 - east) < size
    ]
    return {
        "network": {"source": "0_0", "destination": f"{size - 1}_{size - 1}", "links": links},
        "bridges": {link["bridge"]: {"interventions": [{"id": "none", "cost": 0, "pf": pf}]} for link in links},
        "budget": 0,
    }


def region(bridges: int, horizon: int, objective: str = "mean", share: float = 0.03) -> dict:
    """Towns five abreast, joined by roads of one to three ageing bridges. The budget would replace `share` of them."""
    rng = random.Random(bridges)
    length = round(bridges / 16) + 1
    roads = [
        ((x, y), (x, y + 1)) for x in range(length) for y in range(4) if x in (0, length - 1) or rng.random() < 0.8
    ]
    roads += [((x, y), (x + 1, y)) for x in range(length - 1) for y in range(5) if y == 2 or rng.random() < 0.9]
    counts = [1] * len(roads)
    while sum(counts) < bridges:
        road = rng.randrange(len(roads))
        counts[road] = min(counts[road] + 1, 3)
    links, listed = [], {}
    for road, ((start, end), count) in enumerate(zip(roads, counts, strict=True)):
        stops = [
            "town {} {}".format(*start),
            *(f"road {road} {n}" for n in range(count - 1)),
            "town {} {}".format(*end),
        ]
        for place in range(count):
            name = f"{len(listed):04}"
            links.append({"from": stops[place], "to": stops[place + 1], "bridge": name})
            listed[name] = {"interventions": _interventions(rng, horizon)}
    return {
        "network": {"source": "town 0 2", "destination": f"town {length - 1} 2", "links": links},
        "bridges": listed,
        "objective": objective,
        "budget": round(share * sum(each["interventions"][-1]["cost"] for each in listed.values())),
    }


def _interventions(rng: random.Random, horizon: int) -> list[dict]:
    """Weibull ageing over fifty years, in `horizon` steps. Works take years off a bridge's age."""
    age, life, price = rng.uniform(10, 70), rng.uniform(170, 260), rng.uniform(200, 1500)

    def option(name: str, year: float, gain: float, share: float) -> dict:
        ages = [
            age + t - (min(gain, age + year) if t > year else 0) for t in (50 * n / horizon for n in range(horizon + 1))
        ]
        cost = round(share * price / 1.02**year)
        pf = [-math.expm1(-((each / life) ** 3)) + 1e-4 for each in ages]
        return {"id": name, "cost": cost, "pf": pf, "payments": [{"year": round(year * horizon / 50), "amount": cost}]}

    return [
        option("none", 0, 0, 0),
        option("late repair", 25, 30, 0.3),
        option("repair", 5, 30, 0.3),
        option("late replacement", 25, 200, 1),
        option("replacement", 0, 200, 1),
    ]


def rural(seed: int = 0, towns: int = 400, bridges: int = 1000, trips: int = 60) -> dict:
    """Towns on a plane, joined by the shortest spanning tree and half as many further short roads as there are towns.

    Every trip ends at the hospital, in the most central town. The budget would replace one bridge in thirty.
    """
    rng = random.Random(seed)
    places = np.array([(rng.random(), rng.random()) for _ in range(towns)])
    distances = np.triu(distance_matrix(places, places))
    roads = [(int(a), int(b)) for a, b in zip(*minimum_spanning_tree(distances).nonzero(), strict=True)]
    spare = sorted(set(combinations(range(towns), 2)) - set(roads), key=distances.__getitem__)
    roads += spare[: towns // 2]
    counts = Counter([*range(len(roads)), *rng.choices(range(len(roads)), k=bridges - len(roads))])
    links, listed = [], {}
    for road, (start, end) in enumerate(roads):
        stops = [f"town {start}", *(f"road {road} {n}" for n in range(counts[road] - 1)), f"town {end}"]
        for ends in pairwise(stops):
            name, pf, price = f"{len(listed):04}", 3e-4 * (0.05 / 3e-4) ** rng.random(), rng.uniform(200, 1500)
            links.append({"from": ends[0], "to": ends[1], "bridge": name})
            works = (("none", 0, 1), ("repair", 0.3, 0.3), ("replacement", 1, 0.02))
            listed[name] = {"interventions": [{"id": n, "cost": round(c * price), "pf": f * pf} for n, c, f in works]}
    hospital, *others = (f"town {each}" for each in np.argsort(((places - 0.5) ** 2).sum(axis=1)))
    sources = rng.sample(others, trips)
    return {
        "network": {"links": links},
        "bridges": listed,
        "trips": [{"source": each, "destination": hospital, "weight": rng.randint(1, 10)} for each in sources],
        "budget": round(sum(each["interventions"][-1]["cost"] for each in listed.values()) / 30),
    }
