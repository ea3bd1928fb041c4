"""Pairs the figures of a result with their references, and judges each."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from benchmarks.crosscheck.model import TINY, Estimate, Estimates, Json, Model
from benchmarks.crosscheck.reference.inspection import LARGEST_ANNUAL_PF
from benchmarks.crosscheck.reference.plan import cost_name

TOLERANCE = 0.05  # a smaller relative error changes no decision
RATING_TOLERANCE = 0.01  # this much on a load is a tenth or more on pf
STANDARD_ERRORS = 4  # chance alone exceeds this in one figure of 16,000
_ROUNDING = 1e-9  # relative, for figures that are exact on both sides
ROUGH_COV = 0.03  # a reference with a larger error can show a gross fault, but cannot clear a figure
_DOUBT = "in doubt"  # the words by which a warning disowns a figure
_TRUE = "true "  # begins the name of a figure that the data can only bracket
_CURVE_ERRORS = {"pf": "std_error", "annual_pf": "annual_std_error", "cumulative_pf": "cumulative_std_error"}
_VERDICTS = {"safe": -1.0, "undecided": 0.0, "unsafe": 1.0}

_Pair = tuple[str, float, float | None, Estimate]


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    std_error: float | None
    """As the product states it."""
    reference: Estimate
    warned: bool
    """A warning puts it in doubt."""

    def within(self, errors: float) -> bool:
        combined = math.hypot(self.std_error or 0, self.reference.std_error)
        return abs(self.value - self.reference.value) <= errors * combined + _ROUNDING * abs(self.value)

    @property
    def off(self) -> bool:
        tolerance = RATING_TOLERANCE if "rating_factor" in self.name else TOLERANCE
        close = abs(self.value - self.reference.value) <= tolerance * abs(self.reference.value)
        return not close and not self.within(STANDARD_ERRORS)

    @property
    def wrong(self) -> bool:
        return self.off and not self.warned

    @property
    def unjudged(self) -> bool:
        return not self.off and self.reference.cov > ROUGH_COV


@dataclass(frozen=True)
class Range:
    """A figure that rests on data, with its 95% range, against the truth that the data were made from."""

    name: str
    value: float
    low: float
    high: float
    truth: Estimate
    warned: bool

    def reaches(self, stretch: float, allowance: float) -> bool:
        """Whether it holds the truth once each side is so many times as long, on a scale of logarithms."""
        value = max(self.value, TINY)
        low, high = (math.log(value) + stretch * math.log(max(end, TINY) / value) for end in (self.low, self.high))
        return low - allowance <= math.log(max(self.truth.value, TINY)) <= high + allowance

    @property
    def holds(self) -> bool:
        return self.reaches(1, 2 * self.truth.cov)

    @property
    def far_too_low(self) -> bool:
        """The figure is on the unsafe side by a factor of ten, which a wide enough range would hide."""
        return 10 * self.value < self.truth.value

    @property
    def off(self) -> bool:
        """A 95% range is two standard errors each way."""
        return not self.reaches(STANDARD_ERRORS / 2, max(TOLERANCE, STANDARD_ERRORS * self.truth.cov))

    @property
    def wrong(self) -> bool:
        return self.off and not self.warned


def doubts(result: Json) -> list[str]:
    return [warning for warning in result["warnings"] if _DOUBT in warning]


def threshold_doubts(result: Json) -> list[str]:
    """An inspection plan's own word that its policy does not, or may not, keep the threshold."""
    verdict = (result.get("threshold_check") or {}).get("verdict", "kept")
    return [] if verdict == "kept" else [f"The verdict on its threshold is {verdict}."]


def advice(model: Model, result: Json) -> list[Json] | None:
    """What the result says to do over the years, if the reference can follow it."""
    if model.kind == "inspection-plan":
        return result["optimal"]["steps"]
    if model.kind == "lifecycle" and model.family == "time":
        return result["best"]["works"] or None
    return None


def ranges(result: Json, estimates: Estimates) -> list[Range]:
    """For each of the reference's figures that is called true."""
    found = []
    for name, truth in estimates.items():
        if name.startswith(_TRUE):
            path = name.removeprefix(_TRUE)
            if path == "pf":
                value, (low, high) = result["pf"], result["pf_interval"]
            else:
                _, figure, place = path.split(".")
                ends = result["system"][f"{figure}_interval"]
                value, low, high = (
                    each[int(place)] for each in (result["system"][figure], ends["lower"], ends["upper"])
                )
            found.append(Range(path, value, low, high, truth, bool(doubts(result))))
    return found


def compare_twin(kind: str, path: str, twin: Json, result: Json, truth: Estimate) -> list[Figure]:
    """Another kind's answer to a `reliability` job's question, against the reference and against that job's answer."""
    (value, error), (first, first_error) = _stated(twin, path), _stated(result, "pf")
    both = Estimate(first, math.hypot(error or 0, first_error or 0))
    return [
        Figure(f"{kind} {path}", value, error, truth, bool(doubts(twin))),
        Figure(f"{kind} {path} against reliability", value, None, both, bool(doubts(twin) + doubts(result))),
    ]


def compare(model: Model, result: Json, estimates: Estimates) -> list[Figure]:
    if model.kind == "action-plan":
        pairs = list(_plan(model.request["input"], result, estimates))
    else:
        stated = [name for name in estimates if not name.startswith(_TRUE) and name != LARGEST_ANNUAL_PF]
        pairs = [(name, *_stated(result, name), estimates[name]) for name in stated]
    if model.kind == "monitoring":  # its warnings doubt the data, and these figures follow from the data by arithmetic
        return [Figure(*pair, warned=False) for pair in pairs]
    if model.kind == "bounds" and result["verdict"]:
        pairs.append(_verdict(result, estimates))
    if len(model.request["input"]["structure"]["limit_states"]) == 1:  # its figures repeat the system's
        pairs = [pair for pair in pairs if not pair[0].startswith(("limit_states.", "modes.", "system.modelled."))]
    figures = [Figure(*pair, any(_covers(model, each, pair[0]) for each in doubts(result))) for pair in pairs]
    if LARGEST_ANNUAL_PF in estimates:
        figures.append(_threshold(result, estimates[LARGEST_ANNUAL_PF]))
    return figures


def _covers(model: Model, warning: str, figure: str) -> bool:
    """A warning that quotes limit states covers their figures, and bounds built from them. Any other covers all."""
    modes = set(model.request["input"]["structure"]["limit_states"])
    named = modes & set(re.findall(r"'(\w+)'", warning))
    if not named or model.family != "general" or len(modes) == 1 or model.kind not in ("reliability", "bounds"):
        return True
    own = modes & set(figure.split("."))
    return bool(own & named) if own else model.kind == "bounds"


def _stated(result: Json, path: str) -> tuple[float, float | None]:
    """The figure at a dotted path, and the standard error beside it."""
    *parents, last = path.split(".")
    if last.isdigit():
        holder, curve = result[parents[0]], parents[1]
        errors = holder.get(f"{curve}_std_error") or holder.get(_CURVE_ERRORS.get(curve))
        return holder[curve][int(last)], errors[int(last)] if errors else None
    holder = result
    for key in parents:
        holder = holder[key]
    if last == "pf":
        return holder["pf"], holder["cov"] and holder["cov"] * holder["pf"]
    return holder[last], holder["std_error" if last == "expected_cost" else f"{last}_std_error"]


def _plan(job: Json, result: Json, estimates: Estimates) -> Iterator[_Pair]:
    yield from ((name, *_stated(result, name), each) for name, each in estimates.items() if name.startswith("prior."))
    optimal = result["optimal"]
    replacements = {action["id"] for action in job["actions"] if action["type"] == "replacement"}
    order = [name for name in optimal["sequence"] if name not in replacements]
    chosen = estimates[cost_name(order)]
    yield cost_name(order), optimal["expected_cost"], optimal["std_error"], chosen
    if order:
        step, name = optimal["steps"][0], f"p_success of {order[0]}"
        yield name, step["p_success"], step["std_error"], estimates[name]
    # Both sides are the reference's here: what the chosen order really costs, against the cheapest.
    costs = {name: each for name, each in estimates.items() if name.startswith("cost")}
    rival = min(costs, key=lambda name: costs[name].value + 2 * costs[name].std_error)
    error = math.hypot(costs[rival].std_error, chosen.std_error)
    cheapest = Estimate(min(costs[rival].value, chosen.value), error, chosen.scale)
    yield f"true {cost_name(order)} against {rival}", chosen.value, None, cheapest


def _threshold(result: Json, largest: Estimate) -> Figure:
    """What the policy really lets the annual pf reach, against the threshold. Any pf below it is as good."""
    allowed = Estimate(min(result["admissible_pf"], largest.value), largest.std_error, largest.scale)
    owned = bool(doubts(result) or threshold_doubts(result))
    return Figure(f"true {LARGEST_ANNUAL_PF} against the threshold", largest.value, None, allowed, owned)


def _verdict(result: Json, estimates: Estimates) -> _Pair:
    """Any verdict stands that holds for some threshold within the tolerance of the one given."""

    def verdict(side: int) -> float:
        lower, upper = (
            [
                each.value * (1 + side * TOLERANCE) + side * STANDARD_ERRORS * each.std_error
                for each in (estimates[f"system.{end}"], estimates[f"system.modelled.{end}"])
            ]
            for end in ("lower", "upper")
        )
        threshold = result["admissible_pf"]
        return _VERDICTS["safe" if max(upper) <= threshold else "unsafe" if min(lower) > threshold else "undecided"]

    given = _VERDICTS[result["verdict"]]
    return "verdict (-1 safe, 1 unsafe)", given, None, Estimate(min(max(given, verdict(-1)), verdict(1)), 0.0)
