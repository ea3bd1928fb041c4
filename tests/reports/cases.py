"""Jobs for the reports to show: the examples, and ones at the edges. Each is run once."""

import json
import os
import random
import re
import warnings
from html.parser import HTMLParser
from pathlib import Path

import spanplan
from spanplan.core.jobs import result_data
from spanplan.examples import EXAMPLES, WITH_FILES, example
from spanplan.reports.html import render_report


def normal(mean, std):
    return {"dist": "normal", "mean": mean, "std": std}


def structure(margin):
    return {"variables": {"x": {"dist": "uniform", "lower": 0, "upper": 1}}, "limit_states": {"g": margin}}


def bridge(pf, repaired):
    return {"interventions": [{"id": "none", "cost": 0, "pf": pf}, {"id": "repair", "cost": 10, "pf": repaired}]}


def roads(*links, **more):
    links = [{"from": start, "to": end, "bridge": name} for start, end, name in links]
    return {"source": "s", "destination": "t", "links": links, **more}


def chain(bridges):
    nodes = ["s", *(f"n{at}" for at in range(1, bridges // 2)), "t"]
    return roads(*((nodes[at // 2], nodes[at // 2 + 1], f"b{at}") for at in range(bridges)))


REPLACE = {"id": "new", "type": "replacement", "cost": 9}
RESISTANCE = {"variables": {"R": normal(10, 1), "S": normal(7, 1)}, "limit_states": {"g": "R - S"}}
PEAKS = [50.6, 46.5, 49.4, 51.6, 43.6, 47.3, 44.8, 43.5, 51.5, 50.1, 48.8, 57.6]
WIDE = {f"x{at}": normal(1, 0.1 + at / 500) for at in range(100)}
BARE_STOCK = [{"id": "a", "deck": 3, "area": 100}, {"id": "b", "deck": 8, "area": 300}]

SYNTHETIC_STOCK = [
    {"id": f"S{at}", "name": f"Synthetic {at}", "area": 100 + 40 * at, "deck": 3 + at % 6, "nhs": at % 2}
    | {"district": "North", "traffic": 500 * at, "posted": int(at in (4, 9))}
    for at in range(12)
]
SMALL_PROGRAMME = {
    "inventory": SYNTHETIC_STOCK,
    "deterioration": {"deck": {"mean_years": {"8": 5, "7": 7, "6": 6, "5": 5, "4": 6}}},
    "horizon": 6,
    "budget_curve": False,
}
NEW_DECK = {"id": "deck", "cost": "500 * area", "when": "deck <= 6", "sets": {"deck": 8}}
AGENCY = SMALL_PROGRAMME | {
    "objective": "best_condition",
    "currency": "USD",
    "first_year": 2030,
    "inflation": 0.04,
    "works": [NEW_DECK | {"paid_over": 2}],
    "funds": [
        {"id": "federal", "yearly": 2e6, "when": "nhs"},
        {"id": "local", "yearly": 60_000, "carry_forward": True},
    ],
    "targets": [
        {"id": "highways", "when": "nhs", "poor_area_at_most": 0.2, "from_year": 2033},
        {"id": "all", "good_area_at_least": 0.9, "from_year": 2031},
    ],
}
INSPECTED = SMALL_PROGRAMME | {
    "yearly_budget": 400_000,
    "flags": {"posted": {}},
    "works": [
        NEW_DECK,
        {"id": "strengthen", "cost": 300_000, "when": "posted", "sets": {"posted": 0}},
        {
            "id": "load_test",
            "cost": 10_000,
            "when": "posted",
            "outcomes": [{"chance": 0.7, "sets": {"posted": 0}}, {"chance": 0.3}],
        },
    ],
    "yearly_loss": "interp(deck, [3, 4, 5, 6], [400, 150, 25, 0]) * area + 80000 * posted",
    "inspection": {"cost": 2000, "max_interval": "where(deck >= 6, 4, 2)", "years_since": 1},
}
EDGES = {
    "never fails": ("reliability", {"structure": structure("x + 1")}),
    "always fails": ("reliability", {"structure": structure("x - 2")}),
    "form": ("reliability", {"structure": RESISTANCE, "method": "form"}),
    "100 variables": (
        "reliability",
        {"structure": {"variables": WIDE, "limit_states": {"g": "105 - " + " - ".join(WIDE)}}, "target_cov": 0.2},
    ),
    "nothing needed": ("action-plan", {"structure": structure("x + 1"), "admissible_pf": 0.01, "actions": [REPLACE]}),
    "only replacing": ("action-plan", {"structure": structure("x - 2"), "admissible_pf": 0.01, "actions": [REPLACE]}),
    "no actions": ("decision", {"structure": structure("x + 1"), "consequence": 5, "actions": []}),
    "no measurements": ("decision", {"structure": RESISTANCE, "consequence": 1000, "benefit": 2, "actions": [REPLACE]}),
    "load test": (
        "decision",
        {
            "structure": RESISTANCE,
            "consequence": 1000,
            "actions": [REPLACE, {"id": "test", "type": "load_test", "cost": 0.1, "load": "S", "proof_load": 9}],
        },
    ),
    "no intervals": ("bounds", {"structure": structure("x + 1"), "admissible_pf": 0.01}),
    "from 0 to 1": ("bounds", {"structure": structure("x - k") | {"constants": {"k": [-1, 2]}}, "target_beta": 3}),
    "no works": (
        "lifecycle",
        {"horizon": 1, "admissible_pf": 0.1, "components": {"a": {"model": "table", "ages": [0, 9], "pf": [0, 0]}}},
    ),
    "no budget": (
        "network",
        {"network": roads(("s", "t", "a")), "bridges": {"a": bridge(1, 0)}, "budget": 0, "bridge_admissible_pf": 0.5},
    ),
    "perfect repair": (
        "network",
        {
            "network": roads(("s", "m", "a"), ("m", "t", "b"), ("p", "q", "c"), nodes={"s": [1, 1]}),
            "bridges": {name: bridge([0, 0.1], [0, 0]) for name in "abc"},
            "budgets": [20, 10],
        },
    ),
    "one spot": (
        "network",
        {
            "network": roads(("s", "m", "a"), ("m", "t", "b"), nodes={"s": [1, 1], "t": [1, 1]}),
            "bridges": {name: bridge(0, 0) for name in "ab"},
            "budget": 5,
        },
    ),
    "500 bridges": (
        "network",
        {
            "network": chain(500),
            "bridges": {f"b{at}": bridge(0.01 + at / 1e4, 0.001) for at in range(500)},
            "budget": 700,
        },
    ),
    "no money": ("portfolio", {"inventory": BARE_STOCK, "yearly_budget": 0, "horizon": 1}),
    "promised": (
        "portfolio",
        {
            "inventory": [each | {"longitude": 10, "latitude": 50} for each in BARE_STOCK],
            "yearly_budget": [2e9, 0, 1e5],
            "committed": [{"bridge": "b", "work": "replace"}],
            "budget_curve": False,
        },
    ),
    "agency": ("portfolio", AGENCY),
    "inspected": ("portfolio", INSPECTED),
    "no plan": (
        "monitoring",
        {"years": [5, 0], "components": {"a": {"peaks": PEAKS, "monitored_days": 12, "limit": normal(1e6, 0)}}},
    ),
}
NAMES = [*EXAMPLES, *WITH_FILES, *EDGES]


def request_of(name):
    return example(name) if name not in EDGES else dict(zip(("kind", "input"), EDGES[name], strict=True))


def _shared(key, make):
    """Text that is made once among the processes of a test run."""
    path = Path(os.environ["TEST_RESULTS_FOLDER"], key)
    if not path.exists():
        own = path.with_name(f"{key}.{os.getpid()}")
        own.write_text(make(), encoding="utf-8")
        own.replace(path)
    return path.read_text(encoding="utf-8")


def job(name):
    """A request and its result, which the caller may change."""
    request = request_of(name)
    return request, json.loads(_shared(name, lambda: json.dumps(result_data(spanplan.run(request)))))


def report(name):
    """With the seed given as 1234. It must be drawn without a warning."""
    request, result = job(name)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.filterwarnings("error", category=RuntimeWarning, module="spanplan.reports")
        return _shared(f"{name}.html", lambda: render_report(request | {"seed": 1234}, result))


def _ids(kind, result):
    match kind:
        case "action-plan":
            return list(result["greedy"]["loops"][0])
        case "decision":
            return [*result["actions"], *result["measurements"]]
        case "network":
            return [*result["importance"], *result["network"]["sources"]]
        case "portfolio" | "forecast":
            return list(result["bridges"])
        case "lifecycle":
            return [*result["components"], *(work["option"] for work in result["best"]["works"])]
        case "reliability":
            return [*result["limit_states"], *result["importance_factors"]]
        case "inspection-plan":
            return [action["id"] for action in request_of(kind)["input"]["actions"]]
        case "next-runs":
            return [*result["runs"][0], *result["responses"]]
    return list(result["modes" if kind == "bounds" else "components"])


def job_with_names(kind, prefix):
    """The example, as if each name that its caller chose began with `prefix`."""
    request, result = job(kind)
    names = {name: f"{prefix}{at}" for at, name in enumerate(dict.fromkeys(_ids(kind, result)))}

    def renamed(value, key=""):
        if isinstance(value, dict):
            return {names.get(name, name): renamed(item, name) for name, item in value.items()}
        if isinstance(value, list):
            return [renamed(item) for item in value]
        return names.get(value, value) if isinstance(value, str) and key != "type" else value

    return renamed(request) | {"asset_id": prefix}, renamed(result) | {"warnings": [prefix]}


def job_with_bridges(how_many):
    """The portfolio example's result, with its synthetic bridges copied at random and a thousand works."""
    request, result = job("portfolio")
    rng, outlooks = random.Random(1), list(result["bridges"].values())
    result["bridges"] = {
        f"S{at}": rng.choice(outlooks) | {"longitude": rng.uniform(-124, -117), "latitude": rng.uniform(42, 46)}
        for at in range(how_many)
    }
    for part in ("works", "programme"):
        result[part] = [result[part][0] | {"bridge": f"S{at}"} for at in range(1000)]
    return request, result


class Page(HTMLParser):
    """A report as a browser would take it apart."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.words, self.chart_words = set(), [], [], []
        self._tag = ""
        self.feed(re.sub(r'<span class="whole">([^<]*)</span>', r"\1", html))

    def handle_starttag(self, tag, attrs):
        self._tag = tag
        self.tags.add(tag)
        self.attributes += attrs

    def handle_data(self, data):
        if data.strip() and self._tag not in ("style", "pre"):
            (self.chart_words if self._tag == "text" else self.words).append(data.strip())

    @property
    def text(self):
        return " ".join(self.words)
