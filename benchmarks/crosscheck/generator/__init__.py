"""Seeded synthetic models. A model depends on its family and its seed alone.

The numbers in this package are the ranges from which models are drawn, for a mean resistance and a replacement of 100.
"""

from benchmarks.crosscheck.generator import data_jobs, informed_jobs, jobs, yearly_jobs
from benchmarks.crosscheck.generator.draft import Draft
from benchmarks.crosscheck.model import Json, Model

_R, _P, _D, _B, _L = "reliability", "action-plan", "decision", "bounds", "lifecycle"
# Any 20 seeds in a row hold every kind in its share.
_ROTA = (_R, _P, _D, _R, _P, _B, _R, _P, _L, _R, _D, _P, _R, _B, _P, _R, _L, _D, _P, _R)
_JOBS = {_R: jobs.reliability, _P: jobs.plan, _D: jobs.decision, _B: jobs.bounds, _L: jobs.lifecycle}

INFORMED = range(1000, 1200)
"""The models that go through every form of observation. They are of the family `general`."""
_INFORMED_ROTA = (_R, _P, _R, _D, _R, _L, _R, _P, _R, _D, _R, _L, _R, _P, _R, _D, _R, _L, _R, _P)
_INFORMED_JOBS = {
    _R: informed_jobs.reliability,
    _P: informed_jobs.plan,
    _D: informed_jobs.decision,
    _L: informed_jobs.lifecycle,
}


_TIME_ROTA = (_R, _P, _D, _R, _L, _P, _D)
_TIME_JOBS = {_R: yearly_jobs.reliability, _P: yearly_jobs.plan, _D: yearly_jobs.decision, _L: yearly_jobs.lifecycle}
_ONE_KIND = {"agreement": _R, "inspection": "inspection-plan", "monitoring": "monitoring", "surrogates": _R}
FAMILIES = ("general", "time", *_ONE_KIND)
_WIDE_ROTA = (
    *("time", "time", "inspection", "time", "surrogates", "time", "time", "monitoring", "time", "agreement"),
    *("time", "time", "inspection", "time", "surrogates", "time", "time", "monitoring", "time", "inspection"),
)


def wide_family(seed: int) -> str:
    """The family of this seed in a run through all but `general`. Any 20 seeds in a row hold each in its share."""
    return _WIDE_ROTA[seed % len(_WIDE_ROTA)]


def kind_of(seed: int, family: str = "general") -> str:
    if family in _ONE_KIND:
        return _ONE_KIND[family]
    rota = _TIME_ROTA if family == "time" else _INFORMED_ROTA if seed in INFORMED else _ROTA
    return rota[seed % len(rota)]


def generate(seed: int, family: str = "general") -> Model:
    draft = Draft(seed if family == "general" else [seed, FAMILIES.index(family)])
    kind, truth, twins = kind_of(seed, family), Json(), Json()
    if family == "time":
        job = _TIME_JOBS[kind](draft)
    elif family == "agreement":
        job, twins = yearly_jobs.agreement(draft)
    elif family == "inspection":
        job = yearly_jobs.inspection_plan(draft)
    elif family == "monitoring":
        job, truth = data_jobs.monitoring(draft)
    elif family == "surrogates":
        job, truth = data_jobs.surrogate(draft)
    elif seed in INFORMED:
        turn = sum(kind_of(earlier) == kind for earlier in range(INFORMED.start, seed))
        job = _INFORMED_JOBS[kind](draft, turn)
    else:
        job = _JOBS[kind](draft)
    twins = {path: request | {"seed": seed} for path, request in twins.items()}
    request = {"kind": kind, "input": job, "seed": seed}
    return Model(request, draft.bands, tuple(sorted(draft.features)), family, truth, twins)
