"""Turns a structure's tables of runs into formulas."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.context import Context
from spanplan.core.common.deadline import Deadline
from spanplan.core.common.errors import InvalidRequest, Location, located
from spanplan.core.common.expressions import Expression, Instruction, Program
from spanplan.core.probability.model.fields import StructureFields
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.model.surrogates import SurrogateFigures, SurrogateSpec
from spanplan.core.probability.surrogates.convergence import fit_convergence
from spanplan.core.probability.surrogates.gaussian_process import GaussianProcess
from spanplan.core.probability.surrogates.response import ResponseSurface
from spanplan.core.probability.surrogates.runs import Runs, listed, read_runs
from spanplan.core.probability.surrogates.selection import Failing, fit_processes

LEAST_RUNS = 3
_PROBES = 512
_OUTLIER = 4.5  # stated errors by which a run that is left out must be missed
_GROSS = 0.5  # and this share of the results' interquartile range
_SURE = 0.99  # the share of cases that must fail at the value that stands for collapse

_FailingShare = Callable[[float], float]
"""For a value of one surrogate's response, the share of cases that fail."""


@dataclass(frozen=True)
class Fit:
    """One surrogate's runs, the response surface fitted to them, and the warnings about both."""

    runs: Runs
    response: ResponseSurface
    warnings: list[str]

    @property
    def is_determined(self) -> bool:
        """Whether there are runs to spare, once a plane is fitted, from which to tell the error."""
        return len(self.runs.results) >= len(self.response.processes[0].input_scales) + LEAST_RUNS

    @property
    def predicted(self) -> Floats:
        """Each run's result as the other runs predict it (G3), in the response's unit: (runs,)."""
        best = self.response.processes[0]
        return best.scale.back(best.scale.forward(self.runs.results) - best.left_out[0])

    def figures(self, uncovered_share: float) -> SurrogateFigures:
        """The cross-validation figures, with the runs in the table's order. `uncovered_share` is passed on."""
        order, results = np.argsort(self.runs.rows), self.runs.results
        error = float(np.sqrt(np.mean(np.square(self.predicted - results))))
        return SurrogateFigures(
            runs=len(results),
            failed_runs=self.runs.failed.shape[1],
            cv_error=error,
            cv_share=error / float(results.std()),
            uncovered_share=uncovered_share,
            solved=results[order].tolist(),
            predicted=self.predicted[order].tolist(),
        )


def read_tables(spec: StructureFields, context: Context, location: Location) -> dict[str, Runs]:
    """The runs of each of the structure's surrogates. `location` is the structure's place in the request."""
    tables = {}
    for name, surrogate in spec.surrogates.items():
        with located(*location, "surrogates", name):
            tables[name] = read_runs(name, surrogate, context)
    return tables


def can_fit(runs: Runs) -> bool:
    """Whether there are three runs or more, which differ in their results and in some input."""
    return len(runs.results) >= LEAST_RUNS and bool(np.ptp(runs.results)) and bool(np.ptp(runs.inputs, axis=1).any())


def fit_surrogates(
    spec: StructureFields, tables: Mapping[str, Runs], location: Location, deadline: Deadline
) -> dict[str, Fit]:
    """Fits each surrogate to its runs in `tables`, and puts its formula into `spec`, where expressions find it.

    `location` is the structure's place in the request. Past the `deadline`, each gets the first scale that is tried.
    """
    for name, runs in tables.items():
        if not can_fit(runs):
            raise InvalidRequest(
                f"At least {LEAST_RUNS} runs are needed, whose inputs and results are not all the same; the table has "
                f"{len(runs.results)} with a result. A job of the kind next-runs says which to make.",
                *(*location, "surrogates", name, "runs"),
            )
    failing_at = _probe(spec, tables)
    return {
        name: _fit(name, surrogate, tables[name], (*location, "surrogates", name), partial(failing_at, name), deadline)
        for name, surrogate in spec.surrogates.items()
    }


def _probe(spec: StructureFields, tables: Mapping[str, Runs]) -> Callable[[str, float], float]:
    """Gives the share of cases that fail when one surrogate has a value, and the others are at their medians."""
    unfitted = {name: SurrogateSpec.model_construct(inputs=each.inputs) for name, each in spec.surrogates.items()}
    structure = Structure.of(spec.model_copy(update={"surrogates": unfitted}))
    points = structure.at(np.random.default_rng(0).standard_normal((structure.dimension, _PROBES)))
    usual = dict.fromkeys(spec.supplied, 0.0) | {name: float(np.median(each.results)) for name, each in tables.items()}
    return lambda name, value: float(np.mean(structure.margin(points.supply(**usual | {name: value})) <= 0))


def _failing(results: Floats, share_at: _FailingShare) -> Failing:
    nearest, reach = float(results[np.abs(results).argmin()]), float(np.ptp(results))
    below, above = share_at(float(results.min()) - reach), share_at(float(results.max()) + reach)
    # Only an end at which far fewer cases fail than at the other is known not to matter.
    return Failing(share_at(-nearest) >= share_at(nearest / 4) + 0.5, low=2 * below >= above, high=2 * above >= below)


def _fit(name: str, spec: SurrogateSpec, runs: Runs, at: Location, share_at: _FailingShare, deadline: Deadline) -> Fit:
    failing = _failing(runs.results, share_at)
    response = _response(
        name, spec, runs.inputs, at, lambda varied: fit_processes(varied, runs.results, failing, deadline)
    )
    program = _call(response, spec)
    if runs.failed.size and spec.failed_runs != "ignore":
        value = spec.failed_runs if isinstance(spec.failed_runs, float) else _collapse(name, runs, at, share_at)
        inputs = np.c_[runs.inputs, runs.failed]
        signs = np.r_[np.ones(len(runs.rows)), -np.ones(runs.failed.shape[1])]
        order = np.random.default_rng(0).permutation(len(signs))
        margin = _response(name, spec, inputs[:, order], at, lambda varied: fit_convergence(varied, signs[order]))
        converges = (*_call(margin, spec), Instruction("number", 0.0), Instruction("apply", ">", 2))
        program = (*converges, *program, Instruction("number", value), Instruction("apply", "where", 3))
    spec.take(Expression(name, program, tuple(spec.inputs)))
    fit = Fit(runs, response, list(runs.warnings))
    if deadline.cut_short:
        fit.warnings.append(
            "The time_limit cut its fit short, so it is in doubt, and its range may be too narrow or too wide."
        )
    fit.warnings.extend(
        f"Every run has {each} = {value:g}, so the surrogate holds for that value only."
        for each, value in response.held.values()
    )
    errors, stated = response.processes[0].left_out
    gross = np.abs(fit.predicted - runs.results) > _GROSS * np.subtract(*np.quantile(runs.results, [0.75, 0.25]))
    if (odd := gross & (np.abs(errors) > _OUTLIER * stated)).any():
        fit.warnings.append(
            f"{listed(runs.rows[odd])}: far from what the other runs predict. If the solver did not converge there, "
            "leave the result empty."
        )
    return fit


def _response(
    name: str, spec: SurrogateSpec, inputs: Floats, at: Location, fit: Callable[[Floats], tuple[GaussianProcess, ...]]
) -> ResponseSurface:
    varies = np.ptp(inputs, axis=1) > 1e-12 * np.abs(inputs).max(axis=1)
    held = {place: (each, float(inputs[place, 0])) for place, each in enumerate(spec.inputs) if not varies[place]}
    return ResponseSurface(name, at, fit(inputs[varies]), held)


def _call(response: ResponseSurface, spec: SurrogateSpec) -> Program:
    names = (Instruction("name", each) for each in spec.inputs)
    return Instruction("table", response), *names, Instruction("apply", "surrogate", 1 + len(spec.inputs))


def _collapse(name: str, runs: Runs, at: Location, share_at: _FailingShare) -> float:
    """A value of the response, just beyond the runs' or else far beyond, at which the structure surely fails."""
    low, high = float(runs.results.min()), float(runs.results.max())
    for reach in (high - low) * 4.0 ** np.arange(6):
        for value in (max(low - reach, low / 1000) if low > 0 else low - reach, high + reach, low - reach):
            if share_at(value) >= _SURE:
                return float(value)
    raise InvalidRequest(
        f"No value of '{name}' fails the structure by itself. In place of collapse, give the value that it then has.",
        *(*at, "failed_runs"),
    )
