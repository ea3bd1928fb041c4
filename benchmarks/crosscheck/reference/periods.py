"""The references for figures over several years: a period's pf, a rating factor, and the curves of a life cycle."""

import numpy as np
from scipy import special

from benchmarks.crosscheck.model import Bands, Estimate, Estimates, Floats, Json
from benchmarks.crosscheck.reference import plan as any_plan
from benchmarks.crosscheck.reference.posterior import year_by_year
from benchmarks.crosscheck.reference.sampling import mean, probability
from benchmarks.crosscheck.reference.years import Bridge

_RATING_STEPS, _RATING_TOLERANCE = 20, 1e-3  # on beta; what is left is interpolated
_LARGEST_STEP = 0.5  # in the logarithm of the factor


def reliability(job: Json, bands: Bands, size: int) -> Estimates:
    """pf = E[L(x) · (1 - Π_t (1 - p_t(x)))] / E[L(x)], over the reference period."""
    bridge, weights = year_by_year(job, bands, size, lambda bridge: [bridge.pf])
    estimates = {"pf": probability(weights, bridge.pf)}
    if "rated_load" in job:
        estimates["rating_factor"] = _rating_factor(bridge, weights)
    return estimates


def plan(job: Json, bands: Bands, size: int) -> Estimates:
    estimates = any_plan.reference(job, bands, size, year_by_year)
    if "rated_load" in job:
        estimates["prior.rating_factor"] = reliability(job, bands, size // 4)["rating_factor"]
    return estimates


def _rating_factor(bridge: Bridge, weights: Floats) -> Estimate:
    """By the secant method on Φ⁻¹(pf) against the factor's logarithm. Its error is that of pf over the slope."""
    load, target = bridge.job["rated_load"], special.ndtri(any_plan.admissible_pf(bridge.job))

    def excess(log_factor: float) -> tuple[float, float]:
        pf = mean(weights, bridge.changed({load: f"{np.exp(log_factor)} * {load}"}).pf)
        return special.ndtri(pf.value) - target, (special.ndtri(pf.value + pf.std_error) - special.ndtri(pf.value))

    place, (found, error) = 0.0, excess(0.0)
    step = -np.copysign(0.1, found)
    for _ in range(_RATING_STEPS):
        before, place = found, place + step
        found, error = excess(place)
        slope = (found - before) / step
        step = np.clip(-found / slope, -_LARGEST_STEP, _LARGEST_STEP)
        if abs(found) < _RATING_TOLERANCE:
            factor = float(np.exp(place + step))
            return Estimate(factor, float(factor * np.hypot(error, found / 10) / slope))
    raise ArithmeticError(f"No factor on {load} makes pf admissible.")


def lifecycle(job: Json, bands: Bands, size: int) -> Estimates:
    """The three curves without works: now, half way and at the end."""
    return _curves(job, bands, size, "unmaintained", [], (0, job["horizon"] // 2, job["horizon"]))


def strategy(job: Json, bands: Bands, size: int, works: list[Json]) -> Estimates:
    """The curves at the end under these works. In a year with works, pf is the one before them."""
    return _curves(job, bands, size, "best", works, (job["horizon"],))


def _curves(job: Json, bands: Bands, size: int, name: str, works: list[Json], years: tuple[int, ...]) -> Estimates:
    options = {option["id"]: option for option in job["options"]}
    done = {each["year"]: options[each["option"]] for each in works}

    def simulated(bridge: Bridge) -> dict[int, tuple[Floats, Floats]]:
        """For each of the years, the chance of standing until then, and the year's own pf."""
        standing, found = np.ones(bridge.size), {}
        for year in range(max(years) + 1):
            pf = bridge.pf_in(year)
            if year in years:
                found[year] = standing, pf
            standing = standing * (1 - pf)
            if option := done.get(year):
                bridge = bridge.changed(option.get("changes", {}), year).renewed(option.get("renews", []), year)
        return found

    def failures(bridge: Bridge) -> list[Floats]:
        return [each for standing, pf in simulated(bridge).values() for each in (pf, standing * pf)]

    bridge, weights = year_by_year(job, bands, size, failures)
    estimates = {}
    for year, (standing, pf) in simulated(bridge).items():
        estimates[f"{name}.pf.{year}"] = probability(weights, pf)
        if year:  # the three are one in year 0
            estimates[f"{name}.annual_pf.{year}"] = probability(weights * standing, pf)
            estimates[f"{name}.cumulative_pf.{year}"] = probability(weights, 1 - standing * (1 - pf))
    return estimates
