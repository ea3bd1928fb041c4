"""The report of a `monitoring` job."""

from spanplan.core.structure.monitoring.result import (
    FitInterval,
    FittedFamily,
    MonitoredComponentResult,
    MonitoredReliability,
    MonitoredSystem,
    MonitoringResult,
    MonitoringSchedule,
)
from spanplan.reports.blocks import Block, Data, Section, Table, leaders, spread_over
from spanplan.reports.common.rows import KeyFigures, Records, Row, by_row, row_of
from spanplan.reports.monitoring import plots
from spanplan.reports.monitoring.plots import Ranked
from spanplan.reports.rounding import (
    ABSENT,
    chance,
    count,
    index,
    listing,
    money,
    number,
    percent,
    pf_and_beta,
    probability,
    quoted,
)

KEY_FIGURES: KeyFigures[MonitoringResult] = {
    "year": lambda result: max(result.years),
    "pf_extreme": lambda result: result.system.pf_extreme[_last(result)],
    "pf_extreme_lower": lambda result: (ends := result.system.pf_extreme_interval) and ends.lower[_last(result)],
    "pf_extreme_upper": lambda result: (ends := result.system.pf_extreme_interval) and ends.upper[_last(result)],
    "first_year_above": lambda result: result.system.first_year_above_extreme,
}
_NEARLY_ONE = 0.999  # further nines at the end of a wide interval say nothing
_TIE = 0.005  # of the criticality, which a sentence gives in whole percents


def answer(given: Data, result: MonitoringResult) -> list[str]:
    """The failure probability in the latest year, with its intervals; the most critical component; the schedules."""
    system, last = result.system, _last(result)
    pf = pf_and_beta(system.pf[last], system.beta[last])
    sentences = [
        f"By year {number(result.years[last])} the failure probability is {pf}, or "
        f"{probability(system.pf_extreme[last])} with the scatter of the largest load."
    ]
    if system.pf_extreme_interval:
        ends = _interval(system.pf_extreme_interval, last)
        sentences.append(f"The peaks allow the latter to be from {ends} (95% interval).")
    if system.pf_extreme_quartiles and len(result.components) == 1:
        sentences.append(f"As likely as not, it is from {_interval(system.pf_extreme_quartiles, last)}.")
    if system.admissible_pf is not None:
        sentences.append(_against_threshold(system))
    ranked = _ranked(result)
    if len(ranked) > 1:
        sentences.append(_most_critical({name: each.criticality_share[last] for name, each in ranked.items()}))
    if given.get("plan"):
        scheduled = [(name, each.schedule) for name, each in ranked.items() if each.schedule]
        sentences += [f"Monitor {quoted(name)} {_rhythm(schedule)}." for name, schedule in scheduled[:2]]
        if len(scheduled) > 2:
            sentences.append(f"There are schedules for {count(len(scheduled) - 2, 'more component')}.")
        if left := [quoted(name) for name, each in ranked.items() if not each.schedule]:
            sentences.append(f"The budget buys no schedule for {listing(left, 4)}.")
    return sentences


def sections(given: Data, result: MonitoringResult) -> list[Section]:
    """The system over time, the importance of its components, the fits to their peaks, and the monitoring plan."""
    ranked = _ranked(result)
    fitted = (plots.probability_plots, _used_table, _shape_table, _fit_table, _record_table)
    return [
        Section("Reliability over time", [plots.over_time(result), _system_table(result)]),
        Section("Which component matters", [*plots.importance(result, ranked), _component_table(result, ranked)]),
        Section("The fitted peaks", [block(ranked) for block in fitted]),
        Section("The monitoring plan", _plan(result, ranked) if given.get("plan") else []),
    ]


def records(result: MonitoringResult) -> Records:
    """The system and each component by year, each component's fit and every candidate, and the Pareto front."""
    components = result.components.items()
    return {
        "system": _by_year(result.years, result.system),
        "components": [{"component": name, **_component_row(each)} for name, each in components],
        "component_years": [
            {"component": name, **row}
            for name, each in components
            for row in _by_year(
                result.years,
                each,
                expected_peaks=each.expected_peaks,
                zeta=each.zeta,
                nrif=each.nrif,
                criticality=each.criticality,
                criticality_share=each.criticality_share,
            )
        ],
        "fits": [{"component": name, **row_of(fit)} for name, each in components for fit in each.fit.candidates],
        "probability_plot": [
            {"component": name, **row} for name, each in components for row in by_row(**dict(each.fit.plot))
        ],
        "pareto": [row_of(each) for each in result.pareto],
    }


def _by_year(years: list[float], figures: MonitoredReliability, **more: list[float]) -> list[Row]:
    """The reliability, then the further series in `more`, then the ends of each interval that there is."""
    intervals = {
        "pf": figures.pf_interval,
        "pf_extreme": figures.pf_extreme_interval,
        "pf_extreme_quartiles": figures.pf_extreme_quartiles,
    }
    for name, ends in intervals.items():
        if ends:
            more |= {f"{name}_lower": ends.lower, f"{name}_upper": ends.upper}
    extreme, beta_extreme = figures.pf_extreme, figures.beta_extreme
    return by_row(year=years, pf=figures.pf, beta=figures.beta, pf_extreme=extreme, beta_extreme=beta_extreme, **more)


def _component_row(each: MonitoredComponentResult) -> Row:
    shape = each.fit.tail and each.fit.tail.shape
    return row_of(each.fit, "candidates", "not_fitted", "plot", "tail", "made_heavier") | {
        "peaks": each.peaks,
        "largest_peak": each.largest_peak,
        "share": each.share,
        "budget": each.budget,
        "schedule": each.schedule and row_of(each.schedule),
        "record": each.record and row_of(each.record),
        "made_heavier": each.fit.made_heavier,
        "tail_shape": shape and row_of(shape),
    }


def _interval(ends: FitInterval | None, at: int) -> str:
    if ends is None:
        return ABSENT
    lower, upper = ends.lower[at], ends.upper[at]
    return f"{probability(lower)} to {'nearly 1' if lower < _NEARLY_ONE < upper else probability(upper)}"


def _last(result: MonitoringResult) -> int:
    """The place of the latest year; a request may give its years in any order."""
    return result.years.index(max(result.years))


def _ranked(result: MonitoringResult) -> Ranked:
    last = _last(result)
    return dict(sorted(result.components.items(), key=lambda item: -item[1].criticality_share[last]))


def _most_critical(shares: dict[str, float]) -> str:
    tied = leaders(shares, _TIE)
    share = chance(shares[tied[0]])
    names = listing([quoted(name) for name in tied], 4)
    if len(tied) == 1:
        return f"The most critical component is {names}, with {share} of the criticality."
    return f"The most critical components are {names}, which tie at about {share} of the criticality each."


def _against_threshold(system: MonitoredSystem) -> str:
    limit = f"the admissible {probability(system.admissible_pf)}"
    plain, extreme = system.first_year_above, system.first_year_above_extreme
    if plain is None and extreme is None:
        return f"Both stay within {limit} in the years asked for."
    if plain == extreme:
        return f"Both are above {limit} by year {number(plain)}."
    if plain is None:
        within = f"pf stays within {limit} in the years asked for"
        return f"{within}, but with that scatter it is above by year {number(extreme)}."
    with_scatter = "stays within it" if extreme is None else f"by year {number(extreme)}"
    return f"pf is above {limit} by year {number(plain)}, and with that scatter {with_scatter}."


def _rhythm(schedule: MonitoringSchedule) -> str:
    on, off = schedule.monitoring_days, schedule.prediction_days
    return f"for {count(on, 'day')} in every {on + off:,}" if off else "without a break"


def _reliability(figures: MonitoredReliability, at: int) -> list[str]:
    """The cells for pf, beta and pf_extreme."""
    return [probability(figures.pf[at]), index(figures.beta[at], figures.pf[at]), probability(figures.pf_extreme[at])]


def _family(fit: FittedFamily) -> list[str]:
    return [fit.distribution, number(fit.location), number(fit.scale), number(fit.shape)]


def _system_table(result: MonitoringResult) -> Table:
    system = result.system
    years = sorted((year, at) for at, year in enumerate(result.years))
    rows = []
    for year, at in spread_over(years, 16):
        beta_extreme = index(system.beta_extreme[at], system.pf_extreme[at])
        intervals = _interval(system.pf_extreme_quartiles, at), _interval(system.pf_extreme_interval, at)
        rows.append([number(year), *_reliability(system, at), beta_extreme, *intervals])
    note = (
        "pf takes the load as zeta times the largest peak; pf_extreme takes the largest load's distribution. "
        "The intervals are those of pf_extreme, for the uncertainty of the fit."
    )
    if len(result.components) > 1:
        note += " They take the components' fits to err together, as under the same traffic."
    if len(rows) < len(years):
        note += " The CSV table 'system' has every year."
    columns = ["Year", "pf", "beta", "pf_extreme", "beta_extreme", "50% interval", "95% interval"]
    return Table("The system", columns, rows, note, brief=True)


def _component_table(result: MonitoringResult, ranked: Ranked) -> Table:
    last, rows = _last(result), []
    for name, each in ranked.items():
        importance = percent(each.nrif[last]), percent(each.criticality_share[last])
        rows.append([name, number(each.largest_peak), f"{each.zeta[last]:.2f}", *_reliability(each, last), *importance])
    columns = ["Component", "Largest peak", "zeta", "pf", "beta", "pf_extreme", "nrif", "Criticality"]
    title = f"The components in year {number(result.years[last])}"
    return Table(title, columns, rows, csv="component_years", brief=True)


def _used_table(ranked: Ranked) -> Table:
    rows = [
        [name, *_family(each.fit), *map(number, (each.peaks, each.fit.censored_below, each.fit.censored_above))]
        for name, each in ranked.items()
    ]
    return Table(
        "The fit in use",
        ["Component", "Family", "Location", "Scale", "Shape", "Peaks", "Censored below", "Over range"],
        rows,
        "Peaks censored below count only as being low, so quiet days cannot steer the tail. Peaks over the sensor's "
        "range count as at least the largest reading.",
        csv="components",
    )


def _shape_table(ranked: Ranked) -> Table:
    rows = []
    for name, each in ranked.items():
        if shape := each.fit.tail and each.fit.tail.shape:  # an earlier release stored none
            heavier = "yes" if each.fit.made_heavier else "no"
            rows.append([name, f"{shape.median:z.2f}", f"{shape.lower:z.2f} to {shape.upper:z.2f}", heavier])
    return Table(
        "The doubt about the tail's shape",
        ["Component", "Median shape", "95% interval", "Fit made heavier"],
        rows,
        "A shape above 0 is a heavy tail, and one below 0 a bounded tail. With distribution: best, the fit is made "
        "heavier until the true tail has three chances in five of being lighter. More peaks narrow the intervals.",
        csv="components",
    )


def _fit_table(ranked: Ranked) -> Table:
    rows: list[list[str]] = []
    in_use = []
    for name, each in ranked.items():
        used = (each.fit.distribution, each.fit.location, each.fit.scale)
        for fit in each.fit.candidates:
            if (fit.distribution, fit.location, fit.scale) == used:
                in_use.append(len(rows))
            tests = "rejected" if fit.rejected else "not rejected"
            rows.append([name, *_family(fit), f"{fit.aic:,.1f}", tests, number(fit.last_pf, 2)])
    columns = ["Component", "Family", "Location", "Scale", "Shape", "AIC", "Tests of fit", "pf in the last year"]
    note = "A fit that is in use is marked. A lower AIC is better. 'Rejected' means by all three tests of fit."
    return Table("Every family, fitted to all the peaks", columns, rows, note, marked=in_use, csv="fits", most=40)


def _record_table(ranked: Ranked) -> Table:
    rows = []
    for name, each in ranked.items():
        if record := each.record:
            figures = (record.rows, record.skipped, record.over_range, record.min, record.max, record.peaks)
            rows.append([name, record.channel, record.unit or ABSENT, *map(number, figures)])
    columns = ["Component", "Channel", "Unit", "Valid rows", "Skipped", "Over range", "Least", "Greatest", "Peaks"]
    return Table("What was read from the records", columns, rows, "Before scaling.", csv="components", brief=True)


def _plan(result: MonitoringResult, ranked: Ranked) -> list[Block]:
    rows = []
    for name, each in ranked.items():
        schedule = ["NOT AT ALL", ABSENT, ABSENT]
        if each.schedule:
            schedule = [_rhythm(each.schedule), money(each.schedule.cost), percent(each.schedule.availability)]
        rows.append([name, percent(each.share), money(each.budget), *schedule])
    columns = ["Component", "Share", "Budget", "Monitor", "Cost", "Availability"]
    note = "Availability is the mean chance, over a gap, that the largest monitored value still stands."
    table = Table("Schedules", columns, rows, note, brief=True)
    return [plots.front(result.pareto, ranked), table] if result.pareto else [table]
