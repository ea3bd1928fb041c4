"""Turns a structure's tables of runs into formulas."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.context import Context
from spanplan.core.common.deadline import Deadline
from spanplan.core.common.errors import InvalidRequest, Location
from spanplan.core.common.expressions import Expression, Instruction, Program
from spanplan.core.probability.model.fields import StructureFields
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.model.surrogates import SurrogateFigures, SurrogateSpec
from spanplan.core.probability.surrogates.convergence import fit_standing
from spanplan.core.probability.surrogates.gaussian_process import GaussianProcess
from spanplan.core.probability.surrogates.response import Response
from spanplan.core.probability.surrogates.runs import Runs, listed, read_runs
from spanplan.core.probability.surrogates.selection import Failing, fit_processes

LEAST_RUNS = 3
_PROBES = 512
_OUTLIER = 4.5  # stated errors by which a run that is left out must be missed
_GROSS = 0.5  # and this share of the results' interquartile range
_SURE = 0.99  # the share of cases that must fail at the value that stands for collapse


@dataclass(frozen=True)
class Fit:
    runs: Runs
    response: Response
    warnings: list[str]

    @property
    def is_determined(self) -> bool:
        """Whether there are runs to spare, once a plane is fitted, from which to tell the error."""
        return len(self.runs.results) >= len(self.response.processes[0].input_scales) + LEAST_RUNS

    @property
    def predicted(self) -> Floats:
        best = self.response.processes[0]
        return best.scale.back(best.scale.forward(self.runs.results) - best.left_out[0])

    def figures(self, uncovered_share: float) -> SurrogateFigures:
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
    """`location` is the structure's, here and below."""
    tables = {}
    for name, surrogate in spec.surrogates.items():
        try:
            tables[name] = read_runs(name, surrogate, context)
        except InvalidRequest as error:
            raise error.under(*location, "surrogates", name) from None
    return tables


def can_fit(runs: Runs) -> bool:
    return len(runs.results) >= LEAST_RUNS and bool(np.ptp(runs.results)) and bool(np.ptp(runs.inputs, axis=1).any())


def fit_surrogates(
    spec: StructureFields, tables: Mapping[str, Runs], location: Location, deadline: Deadline
) -> dict[str, Fit]:
    """Gives each of the structure's surrogates its formula. Past the `deadline`, that is the first one tried."""
    for name, runs in tables.items():
        if not can_fit(runs):
            raise InvalidRequest(
                f"At least {LEAST_RUNS} runs are needed, whose inputs and results are not all the same; the table has "
                f"{len(runs.results)} with a result. A job of the kind next-runs says which to make.",
                *(*location, "surrogates", name, "runs"),
            )
    failing_at = _probe(spec, tables)
    return {
        name: _fit(name, surrogate, tables[name], (*location, "surrogates", name), failing_at, deadline)
        for name, surrogate in spec.surrogates.items()
    }


def _probe(spec: StructureFields, tables: Mapping[str, Runs]) -> Callable[[str, float], float]:
    """Gives the share of cases that fail when one surrogate has a value, and the others are at their medians."""
    unfitted = {name: SurrogateSpec.model_construct(inputs=each.inputs) for name, each in spec.surrogates.items()}
    structure = Structure.of(spec.model_copy(update={"surrogates": unfitted}))
    points = structure.at(np.random.default_rng(0).standard_normal((structure.dimension, _PROBES)))
    usual = dict.fromkeys(spec.supplied, 0.0) | {name: float(np.median(each.results)) for name, each in tables.items()}
    return lambda name, value: float(np.mean(structure.margin(points.supply(**usual | {name: value})) <= 0))


def _failing(results: Floats, share_at: Callable[[float], float]) -> Failing:
    """From `share_at`, the share of cases that fail at a value of the response."""
    nearest, reach = float(results[np.abs(results).argmin()]), float(np.ptp(results))
    below, above = share_at(float(results.min()) - reach), share_at(float(results.max()) + reach)
    # Only an end at which far fewer cases fail than at the other is known not to matter.
    return Failing(share_at(-nearest) >= share_at(nearest / 4) + 0.5, low=2 * below >= above, high=2 * above >= below)


def _fit(
    name: str,
    spec: SurrogateSpec,
    runs: Runs,
    at: Location,
    failing_at: Callable[[str, float], float],
    deadline: Deadline,
) -> Fit:
    failing = _failing(runs.results, partial(failing_at, name))
    response = _response(
        name, spec, runs.inputs, at, lambda varied: fit_processes(varied, runs.results, failing, deadline)
    )
    program = _call(response, spec)
    if runs.failed.size and spec.failed_runs != "ignore":
        value = spec.failed_runs if isinstance(spec.failed_runs, float) else _collapse(name, runs, at, failing_at)
        inputs, signs = np.c_[runs.inputs, runs.failed], np.r_[np.ones(len(runs.rows)), -np.ones(runs.failed.shape[1])]
        order = np.random.default_rng(0).permutation(len(signs))
        standing = _response(name, spec, inputs[:, order], at, lambda varied: fit_standing(varied, signs[order]))
        stands = (*_call(standing, spec), Instruction("number", 0.0), Instruction("apply", ">", 2))
        program = (*stands, *program, Instruction("number", value), Instruction("apply", "where", 3))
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
) -> Response:
    varies = np.ptp(inputs, axis=1) > 1e-12 * np.abs(inputs).max(axis=1)
    held = {place: (each, float(inputs[place, 0])) for place, each in enumerate(spec.inputs) if not varies[place]}
    return Response(name, at, fit(inputs[varies]), held)


def _call(response: Response, spec: SurrogateSpec) -> Program:
    names = (Instruction("name", each) for each in spec.inputs)
    return Instruction("table", response), *names, Instruction("apply", "surrogate", 1 + len(spec.inputs))


def _collapse(name: str, runs: Runs, at: Location, failing_at: Callable[[str, float], float]) -> float:
    """A value of the response, just beyond the runs' or else far beyond, at which the structure surely fails."""
    low, high = float(runs.results.min()), float(runs.results.max())
    for reach in (high - low) * 4.0 ** np.arange(6):
        for value in (max(low - reach, low / 1000) if low > 0 else low - reach, high + reach, low - reach):
            if failing_at(name, value) >= _SURE:
                return float(value)
    raise InvalidRequest(
        f"No value of '{name}' fails the structure by itself. In place of collapse, give the value that it then has.",
        *(*at, "failed_runs"),
    )
