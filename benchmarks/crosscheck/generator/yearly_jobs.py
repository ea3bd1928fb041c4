"""Jobs in which yearly loads meet readings, load tests, survival, age, works and reference periods."""

import re
from collections.abc import Iterator

import numpy as np

from benchmarks.crosscheck.generator import records
from benchmarks.crosscheck.generator import yearly_actions as actions
from benchmarks.crosscheck.generator.actions import REPLACEMENT
from benchmarks.crosscheck.generator.draft import Draft, Quantity, rounded
from benchmarks.crosscheck.generator.yearly_structures import Rough, structure
from benchmarks.crosscheck.model import Json
from benchmarks.crosscheck.reference.expressions import evaluate
from benchmarks.crosscheck.reference.years import RESPONSE

_CLEARANCE = 1.25  # a threshold is this factor away from any pf that a whole step's result turns on
_AHEAD = (["reading"], ["reading"], ["test"], ["test"], ["look"], ["reading", "test"], ["look", "reading"])


def _observed(draft: Draft, job: Json, forms: tuple[str, ...], latest: int = 0) -> Json:
    """The job with the observations of one bridge up to the year `latest`, and the actions that they name."""
    ages = list(job.get("ages", {}).values()) or [job.get("age") or draft.pick([10, 25, 50])]
    span = min(ages) if draft.chance(0.6) else max(min(ages) // 2, 4)
    past = records.Past(draft, actions.population(draft, job), span, latest, records.forms(draft, forms))
    seen = past.observations(survived=draft.chance(0.65))
    return job | ({"observations": seen} if seen else {}) | ({"actions": past.actions} if past.actions else {})


def _ages(draft: Draft, built: Json, age: int) -> Json:
    if len(built["limit_states"]) > 1 and draft.chance(0.4, "ages-differ"):
        return {"ages": dict(zip(built["limit_states"], (age, age // 2), strict=True))}
    return {"age": age}


def _assessment(draft: Draft, forms: tuple[str, ...], *, tested: bool = False) -> Json:
    """A structure with its age, its reference period and its past."""
    age = draft.pick([12, 20, 30, 50]) if draft.chance(0.5, "age") else 0
    period = draft.pick([2, 5, 8, 15]) if draft.chance(0.4, "reference-period") else 0
    built = structure(draft, draft.log_between(1e-4, 1e-2), age=age, grows=bool(age or period), monotone=tested)
    job = {"structure": built} | (_ages(draft, built, age) if age else {})
    if period:
        job["reference_period"] = min(period, 5) if "T" in draft.variables else period
    return _observed(draft, job, forms)


def _rated(draft: Draft) -> Json:
    """Scaling the load would move a resonance, and a limit state that is free of it would cap the rating."""
    if "load-for-each-limit-state" in draft.features or not draft.chance(0.35, "rating-factor"):
        return {}
    return {"rated_load": "live" if RESPONSE in draft.definitions else draft.pick(["S", "S", "live"])}


def reliability(draft: Draft) -> Json:
    job = _assessment(draft, records.FORMS)
    if rated := _rated(draft):
        rough = Rough.of(job)
        target = rough.mean(rough.bridge.pf) * draft.log_between(0.05, 5)
        job |= rated | {"admissible_pf": rounded(min(target, 0.1), 2)}
    return job


def _quantity(draft: Draft) -> Quantity:
    """For a planned action. A yearly one teaches only if the load has a lasting parameter, or it holds a resistance."""
    if draft.chance(0.75 if "site" in draft.variables else 0.2):
        return actions.yearly_quantity(draft)
    return draft.quantities[0] if "ages-differ" in draft.features else draft.pick(draft.quantities)


def _with_actions(draft: Draft, *, fixed: bool) -> Json:
    ahead = draft.pick(_AHEAD)
    job = _assessment(draft, records.FORMS + records.ACTION_FORMS, tested="test" in ahead)
    bridges, offered = actions.population(draft, job), []
    for name in ahead:
        if name == "test":  # the reference resolves a derived proof load only where the test meets no other yearly load
            derived = not fixed and len(bridges.yearly.specs) == 1 and draft.chance(0.4)
            offered.append(actions.load_test(draft, name, bridges, fixed=not derived))
        else:
            source = actions.measurement if name == "reading" else actions.inspection
            offered.append(source(draft, name, _quantity(draft), bridges))
    if draft.chance(0.6):
        offered.append(actions.works(draft, "works"))
    return job | {"actions": [*job.get("actions", ()), *offered, REPLACEMENT]}


def _turning_pfs(job: Json, rough: Rough) -> Iterator[float]:
    """The pf now, after each finding and after a fixed proof load, with the works and without."""
    offered = [action for action in job["actions"] if not action["id"].startswith("past_")]
    states = [rough.bridge, *(rough.bridge.changed(each["changes"]) for each in offered if "changes" in each)]
    for place, state in enumerate(states):
        yield rough.mean(state.pf)
        for earlier in states[: place + 1]:
            for action in offered:
                if "proof_load" in action:
                    yield rough.mean(state.pf, earlier.capacity_in(action) > action["proof_load"])
                for chance in action.get("outcomes", {}).values():
                    yield rough.mean(state.pf, evaluate(chance, earlier.values_for(action)))


def plan(draft: Draft) -> Json:
    job = _with_actions(draft, fixed=False)
    turning = np.array(list(_turning_pfs(job, Rough.of(job))))
    admissible = min(turning[0] * draft.log_between(0.1, 0.7), 0.1)
    while np.abs(np.log(turning / admissible)).min() < np.log(_CLEARANCE):
        admissible /= 1.1
    return job | _rated(draft) | {"admissible_pf": rounded(admissible, 2)}


def decision(draft: Draft) -> Json:
    job = _with_actions(draft, fixed=True)
    rough = Rough.of(job)
    return job | {"consequence": rounded(draft.log_between(30, 200) / rough.mean(rough.bridge.pf), 2)}


def _by_limit_state(job: Json) -> Json:
    """As `lifecycle` takes the ages."""
    rest = {name: value for name, value in job.items() if name != "age"}
    return rest | ({"ages": dict.fromkeys(job["structure"]["limit_states"], job["age"])} if "age" in job else {})


def _reachable_threshold(draft: Draft, rough: Rough, horizon: int) -> float:
    """Between this year's pf and the last one's, but well above that of a new structure under the last year's loads."""
    now, last = (rough.mean(rough.bridge.pf_in(year)) for year in (1, horizon))
    young = rough.mean(rough.bridge.changed({"age": 0}, horizon - 2).pf_in(horizon))
    return rounded(min(max(now * (last / now) ** draft.between(0.2, 0.8), 2.5 * young), 0.5), 2)


def lifecycle(draft: Draft) -> Json:
    age, horizon = draft.pick([10, 16, 24]), draft.pick([6, 10, 14])
    built = structure(draft, draft.log_between(1e-4, 5e-3), age=age, grows=True)
    job = _by_limit_state(_observed(draft, {"structure": built} | _ages(draft, built, age), records.FORMS))
    options = [{"id": "renew", "cost": 100, "renews": list(built["limit_states"])}]
    if draft.chance(0.5, "strengthening"):
        changes = draft.pick([{"added": "added + 12"}, {"impact": "0.85 * impact"}, {"loss": "0.5 * loss"}])
        options.append({"id": "strengthen", "cost": 30, "changes": changes, "max_uses": 2})
    threshold = _reachable_threshold(draft, Rough.of(job), horizon)
    return job | {"horizon": horizon, "discount_rate": 0.02, "admissible_pf": threshold, "options": options}


def inspection_plan(draft: Draft) -> Json:
    age, horizon = draft.pick([6, 10, 16]), draft.pick([4, 6, 8])
    built = structure(draft, draft.log_between(1e-4, 3e-3), age=age, grows=True)
    job = _observed(draft, {"structure": built, "age": age}, records.FORMS)
    bridges, rough = actions.population(draft, job), Rough.of(job)
    strain = Quantity("100 * S / capacity", "strain")
    offered = [actions.inspection(draft, "look", draft.pick([*draft.quantities[1:], strain]), bridges)]
    if draft.chance(0.4):
        quantity = draft.pick([*draft.quantities[1:], strain])._replace(positive=False)
        offered.append(actions.measurement(draft, "reading", quantity, bridges))
    if draft.chance(0.5):
        offered.append(actions.works(draft, "works"))
    *_, failed = rough.bridge.failures(range(1, horizon + 1))
    job |= {"horizon": horizon, "discount_rate": 0.03, "actions": [*offered, REPLACEMENT]}
    job["consequence"] = rounded(draft.log_between(60, 400) / rough.mean(failed), 2)
    if draft.chance(0.4, "threshold"):  # a replacement is of the prior, whatever has been seen of this structure
        prior = Rough.of(job | {"observations": []})
        job["admissible_pf"] = max(_reachable_threshold(draft, each, horizon) for each in (rough, prior))
    return job


def agreement(draft: Draft) -> tuple[Json, dict[str, Json]]:
    """A `reliability` job, and the same question in the other kinds, by the path of each one's answer."""
    age, period = draft.pick([10, 20, 30]), draft.pick([2, 4, 7])
    built = structure(draft, draft.log_between(1e-4, 5e-3), age=age, grows=True)
    dated = tuple(form for form in records.FORMS if form != "undated")
    question = _observed(draft, {"structure": built, "age": age}, dated, latest=-1)
    job = question | {"reference_period": period}
    lifetime = {
        "horizon": period - 1,
        "admissible_pf": 0.9,
        "options": [{"id": "renew", "cost": 100, "renews": list(built["limit_states"])}],
    }
    twins = {
        "prior.pf": ("action-plan", job | {"admissible_pf": 1e-6, "actions": [REPLACEMENT]}),
        "baseline.pf": ("decision", job | {"consequence": 1000, "actions": [REPLACEMENT]}),
        f"unmaintained.cumulative_pf.{period - 1}": ("lifecycle", _by_limit_state(question) | lifetime),
        f"do_nothing.cumulative_pf.{period}": ("inspection-plan", _a_year_ago(question) | {"horizon": period}),
    }
    return job, {path: {"kind": kind, "input": given} for path, (kind, given) in twins.items()}


def _a_year_ago(job: Json) -> Json:
    """An inspection plan first judges the structure at year 1, so it must start a year earlier."""

    def shifted(value: object) -> object:
        if isinstance(value, dict):
            return {name: shifted(each) for name, each in value.items()}
        return re.sub(r"\bt\b", "(t - 1)", value) if isinstance(value, str) else value

    seen = [each | {"year": each["year"] + 1} for each in job.get("observations", ())]
    return {"structure": shifted(job["structure"]), "age": job["age"] - 1, "observations": seen, "consequence": 1000}
