"""From one component's peaks to its failure probability by year."""

from dataclasses import dataclass

import numpy as np

from spanplan.core.arrays import Floats
from spanplan.core.errors import AnalysisFailed
from spanplan.core.monitoring.failure import pf_at, pf_extreme, zeta_of
from spanplan.core.monitoring.fits import FAMILIES, Fit, NoFit, fit_family
from spanplan.core.monitoring.goodness import judge
from spanplan.core.monitoring.request import DAYS_A_YEAR, MonitoredComponent
from spanplan.core.monitoring.result import CandidateFit, PeakFit, ProbabilityPlot
from spanplan.core.schema import beta_of

_PLOTTED = 200
_PLOTTED_FROM_THE_TOP = 50


@dataclass(frozen=True)
class Assessment:
    fit: Fit
    report: PeakFit
    expected_peaks: Floats
    zeta: Floats
    pf: Floats
    pf_extreme: Floats


def assess(name: str, component: MonitoredComponent, peaks: Floats, years: Floats, distribution: str) -> Assessment:
    ranked = np.sort(peaks)
    count, largest = len(ranked), float(ranked[-1])
    fits: list[Fit] = []
    not_fitted: dict[str, str] = {}
    for family in FAMILIES:
        try:
            fits.append(fit_family(family, ranked))
        except NoFit as reason:
            not_fitted[family] = str(reason)
    if distribution in not_fitted:
        raise AnalysisFailed(
            f"Component '{name}': {distribution} cannot be fitted to the peaks. {not_fitted[distribution]} "
            "Choose gumbel or best, and look for spikes or a sensor at the end of its range."
        )
    fits.sort(key=lambda each: each.aic(count))
    fit = next(each for each in fits if distribution in ("best", each.family))

    limit = component.limit.distribution()
    expected = np.maximum(2, count / component.monitored_days * DAYS_A_YEAR * years)
    candidates = []
    for each in fits:
        last_zeta = zeta_of(each, expected.max(keepdims=True), largest)
        last_pf = float(pf_at(last_zeta * largest, limit, component.sensor_cov)[0])
        candidates.append(_candidate(each, ranked, float(last_zeta[0]), last_pf))
    report = PeakFit(
        distribution=fit.family,
        location=fit.location,
        scale=fit.scale,
        shape=fit.shape,
        candidates=candidates,
        not_fitted=not_fitted,
        plot=_plot(fit, ranked),
    )
    zeta = zeta_of(fit, expected, largest)
    pf = pf_at(zeta * largest, limit, component.sensor_cov)
    return Assessment(fit, report, expected, zeta, pf, pf_extreme(fit, expected, limit, component.sensor_cov))


def _candidate(fit: Fit, ranked: Floats, last_zeta: float, last_pf: float) -> CandidateFit:
    tails, squares, gap = judge(fit, ranked)
    return CandidateFit(
        distribution=fit.family,
        location=fit.location,
        scale=fit.scale,
        shape=fit.shape,
        log_likelihood=fit.log_likelihood,
        aic=fit.aic(len(ranked)),
        anderson_darling=tails,
        cramer_von_mises=squares,
        kolmogorov_smirnov=gap,
        rejected=tails.rejected and squares.rejected and gap.rejected,
        last_zeta=last_zeta,
        last_pf=last_pf,
        last_beta=beta_of(last_pf),
    )


def _plot(fit: Fit, ranked: Floats) -> ProbabilityPlot:
    count = len(ranked)
    indices = np.arange(count)
    if count > _PLOTTED:
        # Evenly spaced on Gumbel paper, which is how the plot is read.
        ends = -np.log(-np.log(np.array([1, count - _PLOTTED_FROM_THE_TOP]) / (count + 1)))
        ranks = np.exp(-np.exp(-np.linspace(ends[0], ends[1], _PLOTTED - _PLOTTED_FROM_THE_TOP))) * (count + 1)
        indices = np.union1d(np.rint(ranks).astype(np.int64) - 1, indices[-_PLOTTED_FROM_THE_TOP:])
    probability = (indices + 1) / (count + 1)
    return ProbabilityPlot(
        probability=probability.tolist(),
        observed=ranked[indices].tolist(),
        fitted=fit.quantile(np.log(probability)).tolist(),
    )
