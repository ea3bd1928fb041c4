"""The reference for `monitoring`: its two failure probabilities by quadrature, for a known or a fitted law of peaks."""

from typing import Any

import numpy as np
from scipy import special, stats

from benchmarks.crosscheck.model import Estimate, Estimates, Floats, Json
from benchmarks.crosscheck.reference.distributions import quantile
from benchmarks.crosscheck.reference.structure import cut_sets, independent_pf

_DAYS_A_YEAR = 365.25
_LIMIT_SCORES = np.linspace(-8, 8, 1601)
_SENSOR_NODES = 24
_QUADRATURE_ERROR = 1e-3  # relative: a bound on it and on what the optimisers leave


def law_of(spec: Json) -> Any:
    """A distribution of scipy.stats, from its name and its parameters."""
    return getattr(stats, spec["law"])(*spec["parameters"])


def fitted(family: str, peaks: list[float]) -> Any:
    """By SciPy's maximum likelihood."""
    if family == "gumbel":
        return stats.gumbel_r(*stats.gumbel_r.fit(peaks))
    if family == "normal":
        return stats.norm(*stats.norm.fit(peaks))
    law = {"lognormal": stats.lognorm, "weibull": stats.weibull_min}[family]
    return law(*law.fit(peaks, floc=0))


def _limits(component: Json) -> tuple[Floats, Floats]:
    """Values of the limit over the sensor's factor, and their weights."""
    nodes, weights = special.roots_hermitenorm(_SENSOR_NODES)
    limits = quantile(component["limit"], _LIMIT_SCORES, {})[:, None] / (1 + component.get("sensor_cov", 0) * nodes)
    weights = np.exp(-(_LIMIT_SCORES[:, None] ** 2) / 2) * weights
    return limits, weights / weights.sum()


def _expected_peaks(component: Json, year: float) -> float:
    return len(component["peaks"]) / component["monitored_days"] * _DAYS_A_YEAR * year


def pf_extreme(component: Json, law: Any, year: float) -> float:
    """E[1 - F(limit / sensor factor)^N], with N peaks by that year."""
    limits, weights = _limits(component)
    with np.errstate(divide="ignore", over="ignore"):
        log_below = np.log1p(-law.sf(limits))
    return float((weights * -np.expm1(max(_expected_peaks(component, year), 1) * log_below)).sum())


def pf(component: Json, law: Any, year: float) -> float:
    """P(limit ≤ load · sensor factor). The load is the quantile at 1 - 1/N, and at least the largest peak."""
    load = max(law.isf(1 / max(_expected_peaks(component, year), 2)), *component["peaks"])
    nodes, weights = special.roots_hermitenorm(_SENSOR_NODES)
    loads = load * (1 + component.get("sensor_cov", 0) * nodes)
    scores = np.interp(loads, quantile(component["limit"], _LIMIT_SCORES, {}), _LIMIT_SCORES)
    return float(weights @ special.ndtr(scores) / weights.sum())


def reference(job: Json, laws: Json) -> Estimates:
    """The last year's true pf_extreme; and where the job names a family, the figures that its fit must give."""
    components, last, year = job["components"], len(job["years"]) - 1, job["years"][-1]
    cuts = cut_sets(job | {"limit_states": components})
    true = {name: pf_extreme(each, law_of(laws[name]), year) for name, each in components.items()}
    figures = {f"true system.pf_extreme.{last}": independent_pf(cuts, true)}
    if "distribution" in job:
        fits = {name: fitted(job["distribution"], each["peaks"]) for name, each in components.items()}
        for figure in (pf, pf_extreme):
            for place in (0, last):
                each = {name: figure(components[name], fit, job["years"][place]) for name, fit in fits.items()}
                figures[f"system.{figure.__name__}.{place}"] = independent_pf(cuts, each)
    return {name: Estimate(value, max(_QUADRATURE_ERROR * value, 1e-12), 1e-10) for name, value in figures.items()}
