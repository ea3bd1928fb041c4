"""How far `best` is from the law that made the synthetic peaks, and how often its intervals hold the truth."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, stats

from benchmarks import Options, Row
from spanplan.core.jobs import parse_job, result_data, run_job

RECORDS, _FIRST_SEED = 30, 200_000  # no seed from here on was used in choosing the rules of the fit
YEAR, TRUE_PF, LIMIT_COV = 50, 1e-3, 0.1
_LEAST_COVERAGE = 0.83  # a true 95% falls below this in 30 records about once in 300 tries


@dataclass(frozen=True)
class Traffic:
    count: int
    days: float
    parts: list[tuple[float, Any]]
    """A mixture: each share with its SciPy distribution."""

    def draw(self, seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        draws = np.array([law.rvs(self.count, random_state=rng) for _, law in self.parts])
        return draws[rng.choice(len(draws), self.count, p=[share for share, _ in self.parts]), np.arange(self.count)]

    def exceeds(self, load: Any) -> Any:
        return sum(share * law.sf(load) for share, law in self.parts)

    @property
    def expected(self) -> float:
        return self.count / self.days * 365.25 * YEAR

    def pf_extreme(self, mean: float) -> float:
        """By the trapezoid rule over the limit's normal score."""
        z = np.linspace(-9, 9, 1801)
        survives = (1 - np.minimum(self.exceeds(limit_of(mean).median() * np.exp(_SIGMA * z)), 1)) ** self.expected
        return float(np.trapezoid(stats.norm.pdf(z) * (1 - survives), z))

    def limit_mean(self) -> float:
        return float(optimize.brentq(lambda mean: self.pf_extreme(mean) - TRUE_PF, 10, 1e5))


_SIGMA = float(np.sqrt(np.log1p(LIMIT_COV**2)))
_DAILY = stats.gumbel_r(50, 5)
LAWS = {
    "Gumbel": Traffic(90, 90, [(1, _DAILY)]),
    "Gumbel, 3% quiet days": Traffic(90, 90, [(0.97, _DAILY), (0.03, stats.uniform(5, 30))]),
    "Weekdays and weekends": Traffic(180, 180, [(5 / 7, _DAILY), (2 / 7, stats.gumbel_r(28, 4))]),
    "Cars and trucks": Traffic(2000, 10, [(0.85, stats.lognorm(0.3, scale=8)), (0.15, stats.norm(45, 7))]),
    "Normal": Traffic(365, 365, [(1, stats.norm(50, 6))]),
    "Lognormal": Traffic(365, 365, [(1, stats.lognorm(0.25, scale=50))]),
    "Exponential excesses": Traffic(200, 100, [(1, stats.expon(30, 5))]),
    "Annual Gumbel maxima": Traffic(30, 30 * 365.25, [(1, stats.gumbel_r(100, 10))]),
    **{
        f"GEV, shape {shape}, {count} days": Traffic(count, count, [(1, stats.genextreme(-shape, 50, 5))])
        for shape in (-0.2, 0.1, 0.2)
        for count in (90, 730)
    },
    **{
        f"Pareto, shape {shape}, {count:,} peaks": Traffic(count, 100, [(1, stats.genpareto(shape, 30, 5))])
        for shape in (-0.2, -0.1, 0.05, 0.1, 0.2)
        for count in (200, 2000)
    },
}


def limit_of(mean: float) -> Any:
    return stats.lognorm(_SIGMA, scale=mean / np.sqrt(1 + LIMIT_COV**2))


def trials(traffic: Traffic, seeds: range) -> np.ndarray:
    """For each seed: pf_extreme over the truth, whether each of the three intervals holds its truth, the powers of
    ten that the two of pf_extreme span, and whether a warning says that the figure is in doubt.
    """
    mean = traffic.limit_mean()
    quantile = optimize.brentq(lambda load: traffic.exceeds(load) * traffic.expected - 1, 1, 1e5)
    rows = []
    for seed in seeds:
        peaks = traffic.draw(seed)
        limit = {"dist": "lognormal", "mean": mean, "cov": LIMIT_COV}
        component = {"peaks": peaks.tolist(), "monitored_days": traffic.days, "limit": limit}
        job = parse_job({"kind": "monitoring", "input": {"years": [YEAR], "components": {"a": component}}})
        result = result_data(run_job(job))
        system, pf = result["system"], limit_of(mean).cdf(max(quantile, peaks.max()))
        held = [
            system[name]["lower"][0] * (1 - 1e-9) <= truth <= system[name]["upper"][0] * (1 + 1e-9)  # rounding
            for name, truth in (
                ("pf_interval", pf),
                ("pf_extreme_interval", TRUE_PF),
                ("pf_extreme_quartiles", TRUE_PF),
            )
        ]
        widths = [
            np.log10(system[name]["upper"][0] / max(system[name]["lower"][0], 1e-99))
            for name in ("pf_extreme_interval", "pf_extreme_quartiles")
        ]
        in_doubt = any("in doubt" in each for each in result["warnings"])
        rows.append([system["pf_extreme"][0] / TRUE_PF, *held, *widths, in_doubt])
    return np.array(rows)


def seeds_of(name: str) -> range:
    """Each law has its own, so that the laws' records are independent."""
    first = _FIRST_SEED + RECORDS * list(LAWS).index(name)
    return range(first, first + RECORDS)


def measure(options: Options) -> list[Row]:
    rows = []
    for name, traffic in LAWS.items():
        ratio, pf_held, extreme_held, middle_held, width, middle_width, warned = trials(traffic, seeds_of(name)).T
        low = ratio < 0.1
        measured = (
            f"pf_extreme over the truth: median {np.median(ratio):.2g}; under 0.1 in {low.sum()} "
            f"({(low & (warned == 0)).sum()} not said to be in doubt), over 10 in {(ratio > 10).sum()}. "
            f"Of {RECORDS}, the 95% intervals hold pf in {pf_held.sum():.0f} and pf_extreme in "
            f"{extreme_held.sum():.0f}, and the quartiles in {middle_held.sum():.0f}. Median spans: "
            f"{np.median(width):.1f} and {np.median(middle_width):.1f} powers of ten"
        )
        met = bool(extreme_held.mean() >= _LEAST_COVERAGE)
        rows.append(Row(f"Tail of {traffic.count:,} peaks", name, measured, "about 95%", met))
    return rows
