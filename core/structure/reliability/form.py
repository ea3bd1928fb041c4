"""The first- and second-order reliability methods, FORM and SORM.

FORM replaces each limit state by its tangent plane at the design point, where failure is likeliest. The probability
beyond a plane at the distance beta from the origin is Phi(-beta). SORM corrects that for the curvature of the surface.
Neither knows its own error, so the job checks both against sampling. See docs/theory/reliability.md.
"""

import numpy as np
from scipy.linalg import null_space
from scipy.special import log_ndtr, ndtr, ndtri_exp

from spanplan.core.common.arrays import Floats
from spanplan.core.common.errors import AnalysisFailed
from spanplan.core.probability.estimators.design_points import DesignPoints
from spanplan.core.probability.estimators.event import Event
from spanplan.core.probability.estimators.importance_sampling import Estimate, estimate_pf
from spanplan.core.probability.estimators.least_norm import linearise
from spanplan.core.probability.model.families import normal_log_density

_PLANES_COV = 0.002  # for the probability of several planes: a tenth of the default target
_CURVATURE_STEP = 1e-3  # a second difference divides rounding error by the square of this


def form(event: Event, points: DesignPoints, rng: np.random.Generator) -> Estimate:
    """pf = Phi(-beta) for one limit state, and the probability beyond the tangent planes for a system (R15).

    `points` are the event's design points, nearest first. Raises AnalysisFailed if there is none.
    """
    return _tangent_plane_pf(event, points, rng, second_order=False)


def sorm(event: Event, points: DesignPoints, rng: np.random.Generator) -> Estimate:
    """As `form`, but each limit state that is a cut set by itself has its beta corrected for curvature (R16)."""
    return _tangent_plane_pf(event, points, rng, second_order=True)


def _tangent_plane_pf(event: Event, points: DesignPoints, rng: np.random.Generator, second_order: bool) -> Estimate:
    """Replaces each cut set by its tangent planes at its nearest design point, and integrates over those."""
    name = "SORM" if second_order else "FORM"
    normals, cut_sets = [], []
    offsets: list[float] = []
    for index, cut_set in enumerate(event.cut_sets):
        own = points.u[points.cut_set == index]
        if not len(own):
            continue
        values, gradients = linearise(event.members, own[:1], np.arange(event.dimension))
        planes = []
        for member in cut_set:
            if slope := np.linalg.norm(gradients[0, member]):
                normal = -gradients[0, member] / slope
                beta = float(normal @ own[0] + values[0, member] / slope)
                if second_order and len(cut_set) == 1:
                    beta = _sorm_beta(beta, _curvatures(event, member, own[0], normal) / slope)
                planes.append(len(offsets))
                normals.append(normal)
                offsets.append(beta)
        if planes:
            cut_sets.append(tuple(planes))
    if not cut_sets:
        raise AnalysisFailed(
            f"{name} did not converge: no design point was found. The limit state may have a jump or a kink there, or "
            "may never reach zero. Use the method auto."
        )
    return _linear_system_pf(np.array(normals), np.array(offsets), tuple(cut_sets), rng)


def _linear_system_pf(
    normals: Floats, betas: Floats, cut_sets: tuple[tuple[int, ...], ...], rng: np.random.Generator
) -> Estimate:
    """For the margins beta - alpha . u, with a row of `normals` for each alpha."""
    if len(betas) == 1:
        return Estimate(float(ndtr(-betas[0])), 0.0, 0)
    # Only the span of the normals matters, which has at most as many dimensions as there are planes.
    rows = np.linalg.qr(normals.T).R.T

    def margins(u: Floats) -> Floats:
        return np.asarray((betas - np.tensordot(rows, u, 1).T).T)

    return estimate_pf(Event(rows.shape[1], margins, cut_sets), rng, _PLANES_COV)


def _curvatures(event: Event, member: int, point: Floats, normal: Floats) -> Floats:
    """The eigenvalues of the margin's Hessian in the tangent plane, by central differences."""
    step, tangents = _CURVATURE_STEP, null_space(normal[None])
    hessian = np.empty((tangents.shape[1],) * 2)
    for row, tangent in enumerate(tangents.T):
        corners = [
            a * b * event.members((point + a * step * tangent)[:, None] + b * step * tangents)[member]
            for a in (-1, 1)
            for b in (-1, 1)
        ]
        hessian[row] = np.sum(corners, axis=0) / (2 * step) ** 2
    if not np.isfinite(hessian).all():
        raise AnalysisFailed("SORM did not converge: the limit state is not finite near the design point. Use auto.")
    return np.asarray(np.linalg.eigvalsh(hessian))


def _sorm_beta(beta: float, curvatures: Floats) -> float:
    """The index of pf = Phi(-beta) / sqrt(product of (1 + kappa phi(beta) / Phi(-beta))).

    This is (R16), from Hohenbichler and Rackwitz (1988).
    """
    if beta < 0:
        return -_sorm_beta(-beta, -curvatures)
    terms = 1 + curvatures * np.exp(normal_log_density(beta) - log_ndtr(-beta))
    if (terms <= 0).any() or (log_pf := log_ndtr(-beta) - 0.5 * np.log(terms).sum()) >= 0:
        raise AnalysisFailed(
            "SORM did not converge: the failure surface curves towards the origin too sharply for its formula. "
            "Use the method auto."
        )
    return -float(ndtri_exp(log_pf))
