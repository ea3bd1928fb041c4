"""Which runs of a solver to make next."""

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.context import Context
from spanplan.core.common.deadline import Deadline
from spanplan.core.common.errors import AnalysisFailed, InvalidRequest
from spanplan.core.probability.ageing.timeline import Timeline
from spanplan.core.probability.model.fields import StructureFields
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.surrogates.checks import Checks
from spanplan.core.probability.surrogates.fitting import LEAST_RUNS, can_fit, fit_surrogates, read_tables
from spanplan.core.probability.surrogates.runs import Runs
from spanplan.core.probability.surrogates.states import AS_IT_STANDS, CheckedState
from spanplan.core.probability.surrogates.uncertainty import Uncertainty
from spanplan.core.probability.updating.history import history_of
from spanplan.core.probability.updating.learning import first_impossible, surprises_in
from spanplan.core.probability.updating.sampler import NoLikelihood
from spanplan.core.structure.next_runs.design import most_informative, space_filling
from spanplan.core.structure.next_runs.request import NextRunsInput
from spanplan.core.structure.next_runs.result import NextRunsResult

SETTLED = 0.1
_DIGITS = 6
_AT = ("structure",)


def analyse(request: NextRunsInput, context: Context) -> NextRunsResult:
    """Proposes a space-filling design until the runs can be fitted, and then the runs that tell most about pf."""
    deadline = Deadline(request.time_limit)
    context.progress(0, "Reading the runs")
    spec = request.over_the_ranges().structure
    structure = Structure.of(spec)
    tables = read_tables(spec, context, _AT)
    made = max(len(each.results) + each.failed.shape[1] for each in tables.values())
    rng, names = np.random.default_rng([context.seed, made]), _inputs(spec, structure)
    if not all(_is_ready(structure, spec.surrogates[name].inputs, runs) for name, runs in tables.items()):
        return NextRunsResult(
            method="A Latin hypercube over the inputs' likely and extreme values",
            warnings=[f"Surrogate '{name}': {each}" for name, runs in tables.items() for each in runs.warnings],
            runs=_rows(structure, names, np.empty((structure.dimension, 0)), request.count, rng),
            responses=list(tables),
            settled=False,
            runs_made=made,
        )
    context.progress(0.05, "Fitting the surrogates")
    checks = Checks(fit_surrogates(spec, tables, _AT, deadline), cure="Make the runs listed.")
    fitted_in_full = not deadline.cut_short
    context.progress(0.5, "Finding where they may misjudge failure")
    history = history_of(Timeline.of(Structure.of(spec)), request.observations)
    label = "over the ranges" if request.ranges else AS_IT_STANDS
    state = CheckedState(label, history.present.structure, history.evidence)
    surprises = surprises_in(state.structure, history.observed)
    try:
        uncertainty = Uncertainty(state.structure, state.evidence, rng, deadline, target_cov=0.01)
    except NoLikelihood:
        raise first_impossible(state.structure, history.observed) from None
    # A run that converges gives no hint of a collapse beyond it, so some runs go on looking everywhere.
    collapses = any(call.response.processes[0].of_signs for call in uncertainty.sample.calls)
    exploring = request.count // 5 if collapses else 0
    informative = most_informative(state.structure, uncertainty.sample, request.count - exploring, rng, deadline)
    checks.add(state, uncertainty)
    estimate = uncertainty.estimate
    low, high = uncertainty.interval(with_sampling_error=False)
    is_narrow = estimate.pf > 0 and max(high - estimate.pf, estimate.pf - low) <= SETTLED * estimate.pf
    return NextRunsResult(
        method="Gaussian processes; each run most reduces their variance where they may misjudge failure",
        warnings=[*deadline.warnings, *checks.warnings, *structure.warnings, *estimate.warnings, *surprises],
        runs=_rows(state.structure, names, informative, request.count, rng),
        responses=list(tables),
        settled=is_narrow and fitted_in_full,
        runs_made=made,
        pf=estimate.pf,
        std_error=estimate.std_error,
        pf_interval=checks.found[0].pf_interval,
        surrogates=checks.figures,
        surrogate_checks=checks.found,
    )


def _inputs(spec: StructureFields, structure: Structure) -> list[str]:
    """The inputs of all the surrogates, other than those that are themselves a response of the solver."""
    names = [name for each in spec.surrogates.values() for name in each.inputs if name not in spec.surrogates]
    responses = {structure.names[name] for name in spec.surrogates}
    for name in names:
        if responses.intersection(structure.graph.ancestry((structure.names[name],))):
            raise InvalidRequest(
                f"The input '{name}' is computed from another surrogate. Ask for that one's runs in a job of its own.",
                *(*_AT, "surrogates"),
            )
    return list(dict.fromkeys(names))


def _is_ready(structure: Structure, inputs: list[str], runs: Runs) -> bool:
    """Whether the runs vary every input that the structure varies, and are enough to tell their own error."""
    random = np.array([structure.names[name] not in structure.graph.fixed for name in inputs])
    if not can_fit(runs):
        return False
    varied = np.ptp(runs.inputs, axis=1) > 0
    return bool(varied[random].all()) and len(runs.results) >= varied.sum() + LEAST_RUNS


def _rows(
    structure: Structure, names: list[str], first: Floats, count: int, rng: np.random.Generator
) -> list[dict[str, float]]:
    """The distinct inputs at the points `first`, and then from a space-filling design, up to `count`."""
    nodes = [structure.names[name] for name in names]
    points = structure.at(np.c_[first, space_filling(structure, nodes, count - first.shape[1], rng)])
    values = np.array([points[node] for node in nodes]).T
    rows = dict.fromkeys(tuple(float(f"{x:.{_DIGITS}g}") for x in row) for row in values if np.isfinite(row).all())
    if not rows:
        raise AnalysisFailed("An input is not a number (NaN) in every run that was tried. Check its definition.")
    return [dict(zip(names, row, strict=True)) for row in rows]
