"""Reliability problems with known answers, for the benchmarks and the tests.

The public ones are from the RPRepo collection of benchmark problems, https://rprepo.readthedocs.io.
"""

from math import log, sqrt
from typing import Any, NamedTuple

from scipy import stats

Spec = dict[str, Any]


class Problem(NamedTuple):
    variables: list[Spec]  # x1, x2, ...
    margin: str
    pf: float

    def job(self, **options: Any) -> Spec:
        variables = {f"x{number}": spec for number, spec in enumerate(self.variables, 1)}
        structure = {"variables": variables, "limit_states": {"g": self.margin}}
        return {"kind": "reliability", "input": {"structure": structure, **options}}


def normal(mean: Any = 0, std: Any = 1) -> Spec:
    return {"dist": "normal", "mean": mean, "std": std}


def lognormal(mean: float, std: float) -> Spec:
    return {"dist": "lognormal", "mean": mean, "std": std}


def uniform(lower: float, upper: float) -> Spec:
    return {"dist": "uniform", "lower": lower, "upper": upper}


def total(last: int, term: str = "x{}", first: int = 1) -> str:
    return "(" + " + ".join(term.format(number) for number in range(first, last + 1)) + ")"


tail = stats.norm.sf
_PLANE = [normal()] * 2

PUBLIC = {
    "axial beam": Problem([lognormal(300, 30), normal(75000, 5000)], "x1 - x2 / (100 * pi)", 0.0291982),
    "RP8": Problem(
        [lognormal(120, 12)] * 4 + [lognormal(50, 10), lognormal(40, 8)],
        "x1 + 2*x2 + 2*x3 + x4 - 5*x5 - 5*x6",
        7.898e-4,
    ),
    "RP22": Problem(_PLANE, "2.5 - (x1 + x2) / sqrt(2) + 0.1 * (x1 - x2)^2", 4.20731e-3),
    "RP25": Problem(_PLANE, "max(x1^2 - 8*x2 + 16, -16*x1 + x2 + 32)", 4.14857e-5),
    "RP31": Problem(_PLANE, "2 - x2 + 256 * x1^4", 3.22668e-3),
    "RP35": Problem(_PLANE, "min(2 - x2 + exp(-0.1 * x1^2) + (0.2 * x1)^4, 4.5 - x1*x2)", 3.47895e-3),
    "RP53": Problem([normal(1.5), normal(2.5)], "sin(5 * x1 / 2) + 2 - (x1^2 + 4) * (x2 - 1) / 20", 0.0313205),
    "RP55": Problem(
        [uniform(-1, 1)] * 2,
        "min(0.2 + 0.6 * (x1 - x2)^4 - abs(x1 - x2) / sqrt(2), 5 / sqrt(2) - 2.2 - abs(x1 - x2))",
        0.560014,
    ),
    "RP60": Problem(
        [lognormal(mean, mean / 10) for mean in (2200, 2100, 2300, 2000)] + [lognormal(1200, 480)],
        "min(x1 - x5, max(min(x2, x3, x4) - x5 / 2, min(x2, x3) - x5, x4 - x5))",
        0.0448397,
    ),
    "RP75": Problem(_PLANE, "3 - x1 * x2", 9.8193e-3),
    "RP89": Problem(_PLANE, "min(8 - x1^2 - x2, 6 - x1 / 5 - x2)", 5.47128e-3),
    "RP107": Problem([normal()] * 10, f"5 * sqrt(10) - {total(10)}", tail(5)),
    "RP111": Problem(_PLANE, "12.5 - abs(x1 * x2)", 8.03509e-7),
}

HARD = {
    "sum of twenty exponentials": Problem(
        [{"dist": "exponential", "mean": 1}] * 20, f"{total(20)} - 8.951", stats.gamma.cdf(8.951, 20)
    ),
    "misleading slope": Problem(
        _PLANE,
        "min(where(x1 <= 3.5, 0.85 - 0.1*x1, 4 - x1), where(x2 <= 2, 2.3 - x2, 0.5 - 0.1*x2))",
        tail(4) + tail(5),
    ),
    "cycling search": Problem([normal(10, 5), normal(9.9, 5)], "x1^3 + x2^3 - 18", 5.70846e-3),
    "three design points": Problem([normal(0.25)] * 2, "20 - (x1 - x2)^2 - 8 * (x1 + x2 - 4)^3", 3.8654e-4),
    "jump with no slope": Problem(_PLANE, "where(x1 + x2 > 8, -1, 1)", tail(8 / sqrt(2))),
    "kink of five": Problem([normal()] * 5, "max(2 - x1, 2 - x2, 2 - x3, 2 - x4, 2 - x5)", tail(2) ** 5),
    "hundred variables at 1e-15": Problem([normal()] * 100, f"79.4 - {total(100)}", tail(7.94)),
    "fifty modes": Problem([normal()] * 50, "5 - max" + total(50).replace(" +", ","), 50 * tail(5)),
    "sphere": Problem([normal()] * 3, f"64 - {total(3, 'x{}^2')}", stats.chi2.sf(64, 3)),
    "mean inside a small failure region": Problem(
        [normal()] * 5, f"{total(5, 'x{}^2')} - 0.01", stats.chi2.cdf(0.01, 5)
    ),
    "thin slab": Problem(_PLANE, "abs(x1 - x2) - 1e-5", 1 - 2 * tail(1e-5 / sqrt(2))),
    "corner of a cube": Problem([uniform(0, 1)] * 3, "x1 + x2 + x3 - 0.001", 1e-9 / 6),
    "rare category": Problem(
        [{"dist": "discrete", "values": [0, 10], "probabilities": [1 - 1e-7, 1e-7]}, normal()],
        "6 - x1 - x2",
        1e-7 * tail(-4) + tail(6),
    ),
    "wild scales": Problem([normal(5e12, 1e12), normal(0, 1e-9)], "x1 * 1e-12 - x2 * 1e9", tail(5 / sqrt(2))),
    "steep margin": Problem([normal()], "exp(5 * x1) - 1e-15", tail(log(1e15) / 5)),
    "unused variables": Problem([normal()] * 40, "3 - x17", tail(3)),
}
