"""Jobs on synthetic data, each with the truth that the data were made from: monitored peaks, and a solver's runs."""

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from benchmarks.crosscheck.generator.draft import Draft, rounded
from benchmarks.crosscheck.generator.jobs import rough_pf
from benchmarks.crosscheck.model import TINY, Json
from benchmarks.crosscheck.reference.distributions import quantile
from benchmarks.crosscheck.reference.expressions import evaluate, names_in
from benchmarks.crosscheck.reference.monitoring import law_of, pf_extreme

_NAMED = ("gumbel", "normal", "lognormal", "weibull")
_CAPACITIES = {
    "product": "100 * a * b",
    "powers": "100 * a^0.6 * b^1.3",
    "concave": "125 * a * b * (1 - 0.2 * a / (0.5 + 0.5 * b))",
    "two-modes": "min(105 * a, 110 * b^0.7 * a^0.3)",
    "three-inputs": "50 * a * c + 50 * b * sqrt(c)",
}
_MARGINS = {
    "margin": "capacity - S",
    "ratio": "1 - (S / capacity)^2",
    "skewed": "1 - exp((S - capacity) / 12)",
    "saturating": "(capacity - S) / sqrt(400 + (capacity - S)^2)",
}


def _law(draft: Draft, family: str) -> Json:
    """In the terms of scipy.stats."""
    name, parameters = {
        "gumbel": ("gumbel_r", [50, draft.between(2, 6)]),
        "normal": ("norm", [50, draft.between(3, 8)]),
        "lognormal": ("lognorm", [draft.between(0.08, 0.2), 0, 50]),
        "weibull": ("weibull_min", [draft.between(3, 8), 0, 50]),
        "gev": ("genextreme", [-draft.between(-0.1, 0.12), 50, draft.between(2, 6)]),
        "pareto": ("genpareto", [draft.pick([-0.1, 0, 0.05, 0.05, 0.1]), 30, draft.between(3, 7)]),
    }[family]
    return {"law": name, "parameters": parameters}


def _component(draft: Draft, law: Json, year: float) -> Json:
    """With a limit that gives a true pf_extreme of 1e-4 to 1e-2 by that year."""
    count = draft.pick([90, 365, 1000, 3000])
    peaks = [rounded(each, 6) for each in law_of(law).rvs(count, random_state=draft.rng)]
    component = {
        "peaks": peaks,
        "monitored_days": draft.pick([90, 365, 1000]),
        "sensor_cov": draft.pick([0, 0.02, 0.05]),
    }
    limit = {"dist": draft.pick(["lognormal", "normal"]), "mean": 1, "cov": draft.between(0.06, 0.14)}
    wanted = draft.log_between(1e-4, 1e-2)

    def excess(mean: float) -> float:
        return np.log((pf_extreme(component | {"limit": limit | {"mean": mean}}, law_of(law), year) + TINY) / wanted)

    return component | {"limit": limit | {"mean": rounded(optimize.brentq(excess, 40, 5000, rtol=1e-3))}}


def monitoring(draft: Draft) -> tuple[Json, Json]:
    """The job, and by component the law of its peaks."""
    named = draft.chance(0.35, "named-family")
    family = draft.pick(_NAMED if named else ("gumbel", "lognormal", "normal", "gev", "pareto", "pareto"))
    draft.features.add(f"{family}-peaks")
    years = [1, draft.pick([5, 20, 50])]
    laws = {f"girder{place + 1}": _law(draft, family) for place in range(draft.pick([1, 1, 2]))}
    job = {"years": years, "components": {name: _component(draft, law, years[-1]) for name, law in laws.items()}}
    if len(laws) > 1 and draft.chance(0.3, "parallel"):
        job["system"] = {"cut_sets": [list(laws)]}
    return job | ({"distribution": family} if named else {}), laws


def surrogate(draft: Draft) -> tuple[Json, Json]:
    """A `reliability` job on a solver's runs, and the job with the solver's own formula.

    The solver gives a capacity, or some rising function of the margin that is zero where the margin is.
    """
    form = draft.pick(list(_CAPACITIES))
    draft.features.add(form)
    inputs = [name for name in "abc" if name in names_in(_CAPACITIES[form])]
    variables = {name: {"dist": "lognormal", "mean": 1, "cov": draft.between(0.06, 0.15)} for name in inputs}
    load = variables["S"] = {"dist": draft.pick(["gumbel", "normal"]), "mean": 75, "cov": draft.between(0.08, 0.18)}
    definitions = {"capacity": _CAPACITIES[form]}
    truth = {"structure": {"variables": variables, "definitions": definitions, "limit_states": {"g": "capacity - S"}}}
    wanted = draft.log_between(1e-4, 2e-2)
    while rough_pf(draft, truth) > wanted:
        load["mean"] -= 3
    response, margin = "capacity", "solved - S"
    if draft.chance(0.6):
        shape = draft.pick(list(_MARGINS))
        draft.features.add(shape)
        response, margin, inputs = _MARGINS[shape], "solved", [*inputs, "S"]
    count, spread = draft.pick([40, 60, 100, 150]), draft.pick([1.8, 1.8, 2.2])
    if draft.chance(0.5, "latin-hypercube"):
        scores = 2 * spread * (2 * qmc.LatinHypercube(len(inputs), rng=draft.rng).random(count).T - 1)
    else:
        scores = spread * draft.rng.standard_normal((len(inputs), count))
    columns = {name: quantile(variables[name], row, {}).round(5) for name, row in zip(inputs, scores, strict=True)}
    columns["solved"] = evaluate(response, columns | {"capacity": evaluate(_CAPACITIES[form], columns)})
    runs = [{name: rounded(values[row], 8) for name, values in columns.items()} for row in range(count)]
    surrogates = {"solved": {"inputs": inputs, "runs": runs}}
    return {"structure": {"variables": variables, "surrogates": surrogates, "limit_states": {"g": margin}}}, truth
