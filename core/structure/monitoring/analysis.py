"""Reliability from monitored peaks and the split of a monitoring budget, after Kim and Frangopol (2010)."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.context import Context
from spanplan.core.common.deadline import Deadline
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.schema import beta_of
from spanplan.core.inputs.tables.options import TableOptions
from spanplan.core.probability.systems import CutSets, minimal_cut_sets, system_pf
from spanplan.core.structure.monitoring.censoring import Peaks, rank_peaks
from spanplan.core.structure.monitoring.component import ComponentAssessment, Forecast, assess
from spanplan.core.structure.monitoring.diagnostics import component_warnings, system_warnings
from spanplan.core.structure.monitoring.importance import Importance, importance_of
from spanplan.core.structure.monitoring.request import LoggerRecord, MonitoringInput, MonitoringPlan
from spanplan.core.structure.monitoring.result import (
    FitInterval,
    MonitoredComponentResult,
    MonitoredSystem,
    MonitoringResult,
    MonitoringSchedule,
    RecordSummary,
)
from spanplan.core.structure.monitoring.schedules import ScheduleFront, find_front

if TYPE_CHECKING:
    from spanplan.core.inputs.tables.table import Table

_METHOD = (
    "Maximum-likelihood fits of the peaks and of their censored upper tail, with Bayesian intervals; under best, a "
    "heavier fit where the posterior of the shape calls for it; failure probabilities by quadrature; exact system "
    "probability and importance for independent components; exhaustive search of schedules. Nothing is random."
)
_MOST_NAMED = 8  # components in one warning
_LARGE_RISK, _UNDERFUNDED = 0.25, 1.5  # a share of the criticality, and its ratio to the budget's, worth a warning


@dataclass
class _Member:
    """A component, as the analysis learns about it."""

    name: str
    assessment: ComponentAssessment
    record: RecordSummary | None
    warnings: list[str]
    share: float | None = None
    budget: float | None = None
    schedule: MonitoringSchedule | None = None


@dataclass
class _Files:
    """Opens each file once, however many components have a channel in it."""

    stack: ExitStack
    opened: dict[tuple[Any, ...], "list[Table]"] = field(default_factory=dict)

    def peaks(
        self, record: LoggerRecord, distribution: str, context: Context
    ) -> tuple[Floats, Peaks, RecordSummary, list[str]]:
        # Imported here so that a job with inline peaks does not wait for Arrow.
        from spanplan.core.inputs.tables.table import open_tables
        from spanplan.core.structure.monitoring.records import peaks_of_record

        path = context.locate(record)
        key = (path, *(getattr(record, option) for option in TableOptions.model_fields))
        if key not in self.opened:
            self.opened[key] = self.stack.enter_context(open_tables(path, record))
        return peaks_of_record(record, self.opened[key], distribution, context)


def analyse(request: MonitoringInput, context: Context) -> MonitoringResult:
    """Gives each component's and the system's failure probability by year and, with a `plan`, splits its budget."""
    years, deadline = np.array(request.years), Deadline(request.time_limit)
    members = list(_assess_all(request, years, context.within(0, 0.9), deadline))
    numbers = {member.name: number for number, member in enumerate(members)}
    named_sets = request.system.cut_sets_among(numbers) if request.system else [[name] for name in numbers]
    cut_sets = minimal_cut_sets([[numbers[name] for name in each] for each in named_sets])
    pf = np.array([member.assessment.forecast.pf for member in members])
    importance = importance_of(cut_sets, pf)
    for number in set(numbers.values()).difference(*cut_sets):
        members[number].warnings.append("Not in any minimal cut set, so of no importance and with no budget.")

    warnings = []
    if len(members) > 1 and importance.unresolved.any():
        warnings.append(
            f"In year {years[importance.unresolved][0]:g} the system is all but certain to stand or to fail, so the "
            "importance factors, and any split of the budget, say little. Check the units of the limits."
        )
    pareto = []
    if request.plan is not None:
        front = find_front(request.plan, context.within(0.9, 1).progress, deadline)
        pareto = _allocate_budget(request.plan, members, importance, front)
        if not front.complete:
            warnings.append(
                "The time_limit stopped the search of schedules. Each is within its budget, but one that was not "
                "compared may be more available."
            )
    system = _system(years, cut_sets, [member.assessment.forecast for member in members], request.optional_threshold)
    warnings += system_warnings(system, years)
    context.progress(1, "Done")
    return MonitoringResult(
        method=_METHOD,
        warnings=[*deadline.warnings, *_gathered_warnings(members), *warnings],
        years=request.years,
        system=system,
        components={member.name: _component(member, importance, number) for number, member in enumerate(members)},
        pareto=pareto,
    )


def _assess_all(request: MonitoringInput, years: Floats, context: Context, deadline: Deadline) -> Iterator[_Member]:
    count = len(request.components)
    with ExitStack() as stack:
        files = _Files(stack)
        for number, (name, component) in enumerate(request.components.items()):
            part = context.within(number / count, (number + 1) / count)
            if component.record is None:
                peaks, summary, warnings = np.array(component.peaks), None, list[str]()
                ranked = rank_peaks(peaks)
            else:
                try:
                    reading = part.within(0, 0.9)
                    peaks, ranked, summary, warnings = files.peaks(component.record, request.distribution, reading)
                except InvalidRequest as error:
                    raise error.under("components", name, "record") from None
            part.progress(0.9 if summary else 0, f"Fitting the peaks of {name}")
            assessment = assess(name, component, ranked, years, request.distribution, deadline)
            if assessment.forecast.pf_interval is None:
                warnings.append(
                    "The time_limit left no time for the intervals, so the system has none either. The figures are "
                    "the same as with no limit, but without an interval they are in doubt."
                )
            warnings += component_warnings(assessment, peaks, component.monitored_days, request)
            yield _Member(name, assessment, summary, warnings)


def _allocate_budget(
    plan: MonitoringPlan, members: list[_Member], importance: Importance, front: ScheduleFront
) -> list[MonitoringSchedule]:
    """Gives each member its share, budget and schedule, and returns the Pareto front of schedules, thinned.

    A share is the mean over the years of the importance (M14), or of the normalised criticality (M15).
    """
    risk_shares = importance.criticality_share.mean(axis=1)
    shares = importance.nrif.mean(axis=1) if plan.share_by == "nrif" else risk_shares
    chosen = []
    for member, share, risk_share in zip(members, shares.tolist(), risk_shares.tolist(), strict=True):
        member.share, member.budget = share, plan.budget * share
        if (index := front.best_within(member.budget)) is None:
            cure = "plan.budget or plan.max_prediction_days" if front.complete else "time_limit to compare them all"
            member.warnings.append(
                f"A budget of {_money(member.budget)} buys no schedule, so there is no monitoring. The cheapest costs "
                f"{_money(front.schedule(0).cost)}; raise {cure}."
            )
        else:
            member.schedule = front.schedule(index)
            chosen.append(index)
        if risk_share > max(_LARGE_RISK, _UNDERFUNDED * share):
            member.warnings.append(
                f"{risk_share:.0%} of the criticality gets only {share:.0%} of the budget, because nrif weighs "
                "a component's place in the system and not its own risk. Consider plan.share_by: criticality."
            )
    return front.thinned(chosen)


def _money(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 1000 else f"{amount:.4g}"


def _gathered_warnings(members: list[_Member]) -> Iterator[str]:
    """Each warning once, with all the components that it concerns."""
    concerned: dict[str, list[str]] = {}
    for member in members:
        for warning in member.warnings:
            concerned.setdefault(warning, []).append(f"'{member.name}'")
    for warning, names in concerned.items():
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        noun = "Components" if len(names) > 1 else "Component"
        yield f"{noun} {', '.join(names[:_MOST_NAMED])}{more}: {warning}"


def _reliability(forecast: Forecast) -> dict[str, Any]:
    """The fields of a `MonitoredReliability`."""
    return {
        "pf": forecast.pf.tolist(),
        "beta": [beta_of(each) for each in forecast.pf.tolist()],
        "pf_extreme": forecast.pf_extreme.tolist(),
        "beta_extreme": [beta_of(each) for each in forecast.pf_extreme.tolist()],
        "pf_interval": _ends(forecast.pf_interval),
        "pf_extreme_interval": _ends(forecast.pf_extreme_interval),
        "pf_extreme_quartiles": _ends(forecast.pf_extreme_quartiles),
    }


def _ends(interval: Floats | None) -> FitInterval | None:
    return None if interval is None else FitInterval(lower=interval[0].tolist(), upper=interval[1].tolist())


def _system_interval(cut_sets: CutSets, intervals: list[Floats | None]) -> Floats | None:
    """The system's pf rises with each component's, so this takes every component at the same end of its interval."""
    known = [each for each in intervals if each is not None]
    return system_pf(cut_sets, known) if len(known) == len(intervals) else None


def _system(years: Floats, cut_sets: CutSets, parts: list[Forecast], admissible_pf: float | None) -> MonitoredSystem:
    forecast = Forecast(
        system_pf(cut_sets, [part.pf for part in parts]),
        system_pf(cut_sets, [part.pf_extreme for part in parts]),
        _system_interval(cut_sets, [part.pf_interval for part in parts]),
        _system_interval(cut_sets, [part.pf_extreme_interval for part in parts]),
        _system_interval(cut_sets, [part.pf_extreme_quartiles for part in parts]),
    )

    def first_year_above(series: Floats) -> float | None:
        return None if admissible_pf is None else min(years[series > admissible_pf].tolist(), default=None)

    return MonitoredSystem(
        **_reliability(forecast),
        admissible_pf=admissible_pf,
        first_year_above=first_year_above(forecast.pf),
        first_year_above_extreme=first_year_above(forecast.pf_extreme),
    )


def _component(member: _Member, importance: Importance, number: int) -> MonitoredComponentResult:
    assessment = member.assessment
    return MonitoredComponentResult(
        **_reliability(assessment.forecast),
        fit=assessment.report,
        peaks=assessment.peaks.count,
        largest_peak=assessment.peaks.largest,
        expected_peaks=assessment.expected_peaks.tolist(),
        zeta=assessment.zeta.tolist(),
        nrif=importance.nrif[number].tolist(),
        criticality=importance.criticality[number].tolist(),
        criticality_share=importance.criticality_share[number].tolist(),
        share=member.share,
        budget=member.budget,
        schedule=member.schedule,
        record=member.record,
    )
