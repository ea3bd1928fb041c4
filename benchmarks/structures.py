"""Models as an engineer has them: 8 or more variables, few of them normal, and a failure probability under 1e-4.

All are synthetic, except RP107 of the RPRepo collection. Its probability is a closed form. The others are from
`python -m benchmarks.reliability_peer`, which uses no code of spanplan's, and have standard errors of 0.5%.
"""

from typing import Any, NamedTuple

from benchmarks.problems import PUBLIC, Spec, lognormal, normal, uniform


class Case(NamedTuple):
    structure: Spec
    """Any one limit state fails the system. A definition uses only those before it."""
    pf: float

    def job(self, **options: Any) -> Spec:
        return {"kind": "reliability", "input": {"structure": self.structure, **options}}


def _by_moments(dist: str, mean: float, std: float, **more: float) -> Spec:
    return {"dist": dist, "mean": mean, "std": std, **more}


def gumbel(mean: float, std: float) -> Spec:
    return _by_moments("gumbel", mean, std)


# N, mm and MPa in the section; moments in kNm.
_CONCRETE_GIRDER = {
    "variables": {
        "fy": lognormal(560, 30),
        "fc": lognormal(38, 5.7),
        "area": normal(6400, 130),
        "depth": normal(1100, 15),
        "width": normal(1200, 12),
        "weight": normal(780, 40),
        "surfacing": normal(190, 45),
        "traffic": gumbel(900, 135),
        "model_r": lognormal(1.05, 0.07),
        "model_e": lognormal(1, 0.1),
    },
    "definitions": {"tension": "area * fy", "lever": "depth - 0.5 * tension / (0.85 * fc * width)"},
    "limit_states": {"bending": "model_r * tension * lever / 1e6 - model_e * (weight + surfacing + traffic)"},
}

# A Warren truss, 24 m by 2 m, loaded at its six top nodes. The midspan deflection is by virtual work. N and m.
_TRUSS = {
    "variables": {
        "e_chord": lognormal(2.1e11, 2.1e10),
        "e_web": lognormal(2.1e11, 2.1e10),
        "a_chord": lognormal(2e-3, 2e-4),
        "a_web": lognormal(1e-3, 1e-4),
        **{f"p{node}": gumbel(5e4, 7.5e3) for node in range(1, 7)},
    },
    "definitions": {
        "chords": "(36 * (p1 + p6) + 100 * (p2 + p5) + 140 * (p3 + p4)) / (e_chord * a_chord)",
        "webs": "sqrt(2) * (2 * (p1 + p6) + 6 * (p2 + p5) + 10 * (p3 + p4)) / (e_web * a_web)",
    },
    "limit_states": {"deflection": "0.14 - chords - webs"},
}

# Each girder takes its own share of two lanes. kNm.
_LANE_SHARES = ((0.45, 0.05), (0.32, 0.18), (0.18, 0.32), (0.05, 0.45))
_GIRDERS = {
    "variables": {
        **{f"r{girder}": lognormal(3300, 300) for girder in range(1, 5)},
        "dead": normal(900, 70),
        "lane1": gumbel(1500, 230),
        "lane2": gumbel(1300, 200),
        "impact": normal(1.1, 0.05),
        "model_e": lognormal(1, 0.07),
    },
    "limit_states": {
        f"girder{girder}": f"r{girder} - model_e * (dead + impact * ({first} * lane1 + {second} * lane2))"
        for girder, (first, second) in enumerate(_LANE_SHARES, 1)
    },
}

# The plastic mechanisms of a portal frame, 5 m high and 10 m wide, as one limit state. kN and kNm.
_FRAME = {
    "variables": {
        **{f"m{hinge}": lognormal(200, 20) for hinge in range(1, 6)},
        "wind": gumbel(45, 12),
        "dead": normal(35, 3.5),
        "live": _by_moments("gamma", 25, 9),
    },
    "definitions": {
        "sway": "m1 + m2 + m4 + m5 - 5 * wind",
        "beam": "m2 + 2 * m3 + m4 - 5 * (dead + live)",
        "combined": "m1 + 2 * m3 + 2 * m4 + m5 - 5 * wind - 5 * (dead + live)",
    },
    "limit_states": {"collapse": "min(sway, beam, combined)"},
}

# Miner's sum for a welded detail under two kinds of truck, over 75 years. MPa.
_FATIGUE = {
    "variables": {
        "miner": lognormal(1, 0.3),
        "log_c": normal(12.55, 0.2),
        "light": _by_moments("weibull", 11, 1.3),
        "heavy": _by_moments("weibull", 19, 2.5),
        "heavy_share": uniform(0.1, 0.3),
        "trucks": lognormal(1200, 180),
        "concentration": lognormal(1.15, 0.08),
        "model_e": lognormal(1, 0.1),
    },
    "definitions": {"cubes": "(model_e * concentration)^3 * ((1 - heavy_share) * light^3 + heavy_share * heavy^3)"},
    "limit_states": {"fatigue": "miner - 75 * 365 * trucks * cubes / 10^log_c"},
}

# Sliding of an abutment, with correlated soil properties. kN and m; angles in radians.
_ABUTMENT = {
    "variables": {
        "friction": lognormal(0.58, 0.045),
        "cohesion": lognormal(12, 3.6),
        "fill_friction": lognormal(0.6, 0.04),
        "fill_weight": lognormal(19, 1),
        "weight": normal(440, 22),
        "surcharge": gumbel(12, 3),
        "braking": gumbel(25, 7.5),
        "model_r": lognormal(1, 0.08),
    },
    "correlations": [
        {"between": ["friction", "cohesion"], "rho": -0.4},
        {"between": ["friction", "fill_friction"], "rho": 0.4},
        {"between": ["fill_friction", "fill_weight"], "rho": 0.5},
    ],
    "definitions": {"thrust": "tan(0.7854 - fill_friction / 2)^2 * (18 * fill_weight + 6 * surcharge)"},
    "limit_states": {"sliding": "model_r * (weight * tan(friction) + 4 * cohesion) - thrust - braking"},
}

# A steel web at 60 years, which corrodes once its coating has failed. mm, MPa and kN.
_CORRODED_WEB = {
    "variables": {
        "fy": lognormal(380, 27),
        "thickness": normal(16, 0.3),
        "coating_life": lognormal(25, 10),
        "rate": lognormal(0.08, 0.03),
        "power": uniform(0.6, 0.85),
        "dead": normal(620, 50),
        "traffic": gumbel(560, 85),
        "model_r": lognormal(1.05, 0.07),
        "model_e": lognormal(1, 0.08),
    },
    "definitions": {"loss": "rate * max(60 - coating_life, 0)^power"},
    "limit_states": {"shear": "model_r * 0.58 * fy * 1.1 * (thickness - 2 * loss) - model_e * (dead + traffic)"},
}

STRUCTURES = {
    "Concrete girder in bending": Case(_CONCRETE_GIRDER, 3.431e-6),
    "Truss of 23 bars": Case(_TRUSS, 3.323e-5),
    "Four girders in series": Case(_GIRDERS, 1.028e-5),
    "Frame with three mechanisms": Case(_FRAME, 4.189e-6),
    "Fatigue of a weld": Case(_FATIGUE, 1.775e-6),
    "Abutment on correlated soil": Case(_ABUTMENT, 8.019e-8),
    "Corroded web in shear": Case(_CORRODED_WEB, 7.696e-5),
    "RP107": Case(PUBLIC["RP107"].job()["input"]["structure"], PUBLIC["RP107"].pf),
}
