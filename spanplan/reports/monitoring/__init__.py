"""The report of a `monitoring` job."""

from functools import partial

from spanplan.reports.blocks import Block, Data, Section, Table, by_row, leaders, spread_over, without
from spanplan.reports.monitoring import plots as drawings
from spanplan.reports.rounding import ABSENT, chance, count, index, listing, money, number, percent, probability, quoted

_RELIABILITY = ("pf", "beta", "pf_extreme", "beta_extreme")
_NEARLY_ONE = 0.999  # further nines at the end of a wide interval say nothing
_INTERVALS = ("pf_interval", "pf_extreme_interval", "pf_extreme_quartiles")
_TIE = 0.005  # of the criticality, which a sentence gives in whole percents
_BY_YEAR = (*_RELIABILITY, "expected_peaks", "zeta", "nrif", "criticality", "criticality_share")


def answer(given: Data, result: Data) -> list[str]:
    system, components, last = result["system"], result["components"], _last(result)
    sentences = [
        f"By year {number(result['years'][last])} the failure probability is {probability(system['pf'][last])} "
        f"(beta {index(system['beta'][last], system['pf'][last])}), or {probability(system['pf_extreme'][last])} "
        "with the scatter of the largest load."
    ]
    if system.get("pf_extreme_interval"):
        sentences.append(
            f"The peaks allow the latter to be from {_interval(system, 'pf_extreme_interval', last)} (95% interval)."
        )
    if system.get("pf_extreme_quartiles") and len(components) == 1:
        sentences.append(f"As likely as not, it is from {_interval(system, 'pf_extreme_quartiles', last)}.")
    if system["admissible_pf"] is not None:
        sentences.append(_against_threshold(system))
    ranked = _ranked(result)
    if len(components) > 1:
        sentences.append(_most_critical({name: each["criticality_share"][last] for name, each in ranked.items()}))
    if given.get("plan"):
        scheduled = [(name, each["schedule"]) for name, each in ranked.items() if each["schedule"]]
        sentences += [f"Monitor {quoted(name)} {_rhythm(schedule)}." for name, schedule in scheduled[:2]]
        if len(scheduled) > 2:
            sentences.append(f"There are schedules for {count(len(scheduled) - 2, 'more component')}.")
        if left := [quoted(name) for name, each in ranked.items() if not each["schedule"]]:
            sentences.append(f"The budget buys no schedule for {listing(left, 4)}.")
    return sentences


def sections(given: Data, result: Data) -> list[Section]:
    ranked = _ranked(result)
    fitted = (_used_table, _shape_table, _fit_table, _record_table)
    return [
        Section("Reliability over time", [drawings.over_time(result), _system_table(result)]),
        Section("Which component matters", [*drawings.importance(result, ranked), _component_table(result, ranked)]),
        Section("The fitted peaks", [drawings.probability_plots(ranked), *(table(ranked) for table in fitted)]),
        Section("The monitoring plan", _plan(result, ranked) if given.get("plan") else []),
    ]


def records(result: Data) -> dict[str, list[Data]]:
    components = result["components"].items()
    series = partial(by_row, year=result["years"])
    return {
        "system": series(**{name: result["system"][name] for name in _RELIABILITY}, **_ends(result["system"])),
        "components": [
            {"component": name, **without(each["fit"], "candidates", "not_fitted", "plot", "tail", "made_heavier")}
            | without(each, "fit", *_BY_YEAR, *_INTERVALS)
            | {"made_heavier": each["fit"].get("made_heavier", False), "tail_shape": _tail_shape(each)}
            for name, each in components
        ],
        "component_years": [
            {"component": name, **row}
            for name, each in components
            for row in series(**{field: each[field] for field in _BY_YEAR}, **_ends(each))
        ],
        "fits": [{"component": name, **fit} for name, each in components for fit in each["fit"]["candidates"]],
        "probability_plot": [
            {"component": name, **row} for name, each in components for row in by_row(**each["fit"]["plot"])
        ],
        "pareto": result["pareto"],
    }


def _ends(figures: Data) -> Data:
    """The intervals as columns such as `pf_lower`. A result may have none."""
    return {
        f"{name.removesuffix('_interval')}_{end}": series
        for name in _INTERVALS
        for end, series in (figures.get(name) or {}).items()
    }


def _interval(figures: Data, name: str, at: int) -> str:
    if not (ends := figures.get(name)):
        return ABSENT
    lower, upper = ends["lower"][at], ends["upper"][at]
    return f"{probability(lower)} to {'nearly 1' if lower < _NEARLY_ONE < upper else probability(upper)}"


def _last(result: Data) -> int:
    """The place of the latest year; a request may give its years in any order."""
    return int(result["years"].index(max(result["years"])))


def _ranked(result: Data) -> dict[str, Data]:
    last = _last(result)
    return dict(sorted(result["components"].items(), key=lambda item: -item[1]["criticality_share"][last]))


def _most_critical(shares: dict[str, float]) -> str:
    first, *others = tied = leaders(shares, _TIE)
    share = chance(shares[first])
    if not others:
        return f"The most critical component is {quoted(first)}, with {share} of the criticality."
    names = listing([quoted(name) for name in tied], 4)
    return f"The most critical components are {names}, which tie at about {share} of the criticality each."


def _against_threshold(system: Data) -> str:
    limit = f"the admissible {probability(system['admissible_pf'])}"
    plain, extreme = system["first_year_above"], system["first_year_above_extreme"]
    if plain is None and extreme is None:
        return f"Both stay within {limit} in the years asked for."
    if plain == extreme:
        return f"Both are above {limit} by year {number(plain)}."
    if plain is None:
        within = f"pf stays within {limit} in the years asked for"
        return f"{within}, but with that scatter it is above by year {number(extreme)}."
    with_scatter = "stays within it" if extreme is None else f"by year {number(extreme)}"
    return f"pf is above {limit} by year {number(plain)}, and with that scatter {with_scatter}."


def _rhythm(schedule: Data) -> str:
    on, off = schedule["monitoring_days"], schedule["prediction_days"]
    return f"for {count(on, 'day')} in every {on + off:,}" if off else "without a break"


def _reliability(figures: Data, at: int) -> list[str]:
    pf, beta, extreme, beta_extreme = (figures[name][at] for name in _RELIABILITY)
    return [probability(pf), index(beta, pf), probability(extreme), index(beta_extreme, extreme)]


def _system_table(result: Data) -> Table:
    years = sorted((year, at) for at, year in enumerate(result["years"]))
    system, shown = result["system"], spread_over(years, 16)
    intervals = ("pf_extreme_quartiles", "pf_extreme_interval")
    more = " The CSV table 'system' has every year." if len(shown) < len(years) else ""
    if len(result["components"]) > 1:
        more = f" They take the components' fits to err together, as under the same traffic.{more}"
    return Table(
        "The system",
        ["Year", "pf", "beta", "pf_extreme", "beta_extreme", "50% interval", "95% interval"],
        [
            [number(year), *_reliability(system, at), *(_interval(system, name, at) for name in intervals)]
            for year, at in shown
        ],
        "pf takes the load as zeta times the largest peak; pf_extreme takes the largest load's distribution. "
        f"The intervals are those of pf_extreme, for the uncertainty of the fit.{more}",
        brief=True,
    )


def _component_table(result: Data, ranked: dict[str, Data]) -> Table:
    last = _last(result)
    rows = [
        [
            name,
            number(each["largest_peak"]),
            f"{each['zeta'][last]:.2f}",
            *_reliability(each, last)[:3],
            percent(each["nrif"][last]),
            percent(each["criticality_share"][last]),
        ]
        for name, each in ranked.items()
    ]
    columns = ["Component", "Largest peak", "zeta", "pf", "beta", "pf_extreme", "nrif", "Criticality"]
    title = f"The components in year {number(result['years'][last])}"
    return Table(title, columns, rows, csv="component_years", brief=True)


def _used_table(ranked: dict[str, Data]) -> Table:
    rows = [
        [name, fit["distribution"], *(number(fit[field]) for field in ("location", "scale", "shape"))]
        + [number(value) for value in (each["peaks"], fit.get("censored_below", 0), fit.get("censored_above", 0))]
        for name, each in ranked.items()
        if (fit := each["fit"])
    ]
    return Table(
        "The fit in use",
        ["Component", "Family", "Location", "Scale", "Shape", "Peaks", "Censored below", "Over range"],
        rows,
        "Peaks censored below count only as being low, so quiet days cannot steer the tail. Peaks over the sensor's "
        "range count as at least the largest reading.",
        csv="components",
    )


def _tail_shape(component: Data) -> Data | None:
    """None in a result stored by an earlier version."""
    return (component["fit"].get("tail") or {}).get("shape")


def _shape_table(ranked: dict[str, Data]) -> Table:
    rows = [
        [
            name,
            f"{shape['median']:z.2f}",
            f"{shape['lower']:z.2f} to {shape['upper']:z.2f}",
            "yes" if each["fit"]["made_heavier"] else "no",
        ]
        for name, each in ranked.items()
        if (shape := _tail_shape(each))
    ]
    return Table(
        "The doubt about the tail's shape",
        ["Component", "Median shape", "95% interval", "Fit made heavier"],
        rows,
        "A shape above 0 is a heavy tail, and one below 0 a bounded tail. With distribution: best, the fit is made "
        "heavier until the true tail has three chances in five of being lighter. More peaks narrow the intervals.",
        csv="components",
    )


def _fit_table(ranked: dict[str, Data]) -> Table:
    fits = [(name, each["fit"], candidate) for name, each in ranked.items() for candidate in each["fit"]["candidates"]]
    rows = [
        [
            name,
            candidate["distribution"],
            *(number(candidate[field]) for field in ("location", "scale", "shape")),
            f"{candidate['aic']:,.1f}",
            "rejected" if candidate["rejected"] else "not rejected",
            number(candidate["last_pf"], 2),
        ]
        for name, _, candidate in fits
    ]
    same = ("distribution", "location", "scale")
    return Table(
        "Every family, fitted to all the peaks",
        ["Component", "Family", "Location", "Scale", "Shape", "AIC", "Tests of fit", "pf in the last year"],
        rows,
        "A fit that is in use is marked. A lower AIC is better. 'Rejected' means by all three tests of fit.",
        marked=[at for at, (_, fit, candidate) in enumerate(fits) if all(candidate[key] == fit[key] for key in same)],
        csv="fits",
        most=40,
    )


def _record_table(ranked: dict[str, Data]) -> Table:
    rows = [
        [name, record["channel"], record["unit"] or ABSENT]
        + [number(record.get(field, 0)) for field in ("rows", "skipped", "over_range", "min", "max", "peaks")]
        for name, each in ranked.items()
        if (record := each["record"])
    ]
    columns = ["Component", "Channel", "Unit", "Valid rows", "Skipped", "Over range", "Least", "Greatest", "Peaks"]
    return Table("What was read from the records", columns, rows, "Before scaling.", csv="components", brief=True)


def _plan(result: Data, ranked: dict[str, Data]) -> list[Block]:
    rows = [
        [name, percent(each["share"]), money(each["budget"])]
        + (
            [_rhythm(schedule), money(schedule["cost"]), percent(schedule["availability"])]
            if (schedule := each["schedule"])
            else ["NOT AT ALL", ABSENT, ABSENT]
        )
        for name, each in ranked.items()
    ]
    table = Table(
        "Schedules",
        ["Component", "Share", "Budget", "Monitor", "Cost", "Availability"],
        rows,
        "Availability is the mean chance, over a gap, that the largest monitored value still stands.",
        brief=True,
    )
    return [drawings.front(result["pareto"], ranked), table] if result["pareto"] else [table]
