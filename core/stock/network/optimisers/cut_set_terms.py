"""The objective from below, as a sum over cut sets: a table for single groups, and products for the rest.

N24 bounds a trip's hazard H = -ln(1 - F) by a sum with a term p_C K_C for each cut set C. A remainder D of C is what an
earlier cut set that overlaps C has besides. With P the worst open pf, and r_D the ratio p / P of any one member of D,
K_C = prod(1 - P_D) (1 + sum of (1 - r_D) P_D / (1 - P_D)).

1 - exp(-H) is concave. Let H0 be the hazard of a typical allocation, and a and b the slopes of the chords from there to
the least and the greatest hazard of any allocation that could beat the best known. With d_j the change in term j, F >=
1 - exp(-H0) + sum of min(a d_j, b d_j). For a cut set of one group this is a table over its options, which is why the
bound is nearly exact on rural roads. For larger ones the minimum is replaced by its chord.
"""

from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.compiled import kernel, routine
from spanplan.core.stock.network.evaluation.exact import evaluate
from spanplan.core.stock.network.optimisers.cut_sets import NO_MEMBER
from spanplan.core.stock.network.optimisers.pooling import pooled, pools
from spanplan.core.stock.network.optimisers.problem import ChoiceProblem
from spanplan.core.stock.network.tolerances import TINY

_NEARLY_CERTAIN = 0.999  # above this pf, a hazard is understated, or taken as having no upper limit
_NEGLIGIBLE = 1.5e-3  # the smallest products are dropped, up to this share of their sum
_MOST_COMPARISONS = 500_000_000  # between columns: about half a second
_MOST_CREDITED = 6  # groups whose works are credited with lessening one cut set's overlaps
_WORTH_CREDIT = 0.7  # a group whose typical pf is above this share of its worst gets no such credit


class CutSetTerms(NamedTuple):
    """The objective is at least `constant` + the options' `linear` + the sum of weight times the members' factors.

    Member g is group g's pf over its worst. With G groups, member G + g is one minus that.
    """

    constant: float
    linear: Floats
    members: Ints
    """(terms, order), padded with NO_MEMBER."""
    weights: Floats
    """(terms, pools of columns)"""
    factors: Floats
    """(twice the options, pools of columns)"""


def cut_set_terms(problem: ChoiceProblem, trips: list[Ints], typical: Floats, cutoff: float, most: int) -> CutSetTerms:
    """The module's bound, for allocations whose objective is at most `cutoff`, with up to `most` products.

    `trips` has each trip's cut sets, as `likeliest_cut_sets` gives them. The bound is tightest near the `typical` pf
    (groups, columns).
    """
    group, first = problem.group, problem.first[:-1]
    worst = np.maximum(np.maximum.reduceat(problem.pf, first), TINY)
    ratios = np.minimum(typical / worst, 1.0)
    typical_factors = np.vstack([ratios, 1 - ratios, np.ones_like(ratios[:1])])
    hazards, typical_hazards = _hazard(problem.pf), _hazard(typical)
    least_hazards = np.minimum.reduceat(hazards, first)
    no_safer = _no_safer(problem.pf)
    constant, linear, products = 0.0, np.zeros(len(group)), []
    for trip, cuts in enumerate(trips):
        shares = problem.goals[0] * problem.weights[:, trip]
        alone = (cuts != NO_MEMBER).sum(axis=1) == 1
        singles, options = cuts[alone, 0], np.isin(group, cuts[alone, 0])
        members, weights = _products(cuts[~alone], worst, ratios @ problem.goals[0])
        at_typical = _product(typical_factors, members)
        joint = (weights * at_typical).sum(axis=0)
        hazard = typical_hazards[singles].sum(axis=0) + joint
        lowest = np.minimum(least_hazards[singles].sum(axis=0), hazard)
        most_pf = cutoff / np.maximum(no_safer @ shares, TINY)
        highest = np.maximum(_highest_hazard(problem, trip, worst, most_pf), hazard)
        falling, rising = shares * _chord(lowest, hazard), shares * _chord(hazard, highest)
        change = hazards[options] - typical_hazards[group[options]]
        linear[options] += np.minimum(falling * change, rising * change).sum(axis=1)
        constant += float(shares @ -np.expm1(-hazard) - falling @ joint)
        products.append((members, weights * (rising + (falling - rising) * at_typical)))
    factors = problem.pf / worst[group]
    members, weights = _largest(products, typical_factors, most)
    by_pool = pools(weights * _product(typical_factors, members))
    return CutSetTerms(constant, linear, members, *pooled(weights, np.vstack([factors, 1 - factors]), by_pool))


def _hazard(pf: Floats) -> Floats:
    return np.asarray(-np.log1p(-np.minimum(pf, _NEARLY_CERTAIN)))


def _no_safer(pf: Floats) -> Bools:
    """(columns, columns): whether no option is safer in the second than in the first, so that no trip is either."""
    if pf.size * pf.shape[1] > _MOST_COMPARISONS:
        return np.eye(pf.shape[1], dtype=bool)
    return np.array([(pf >= column[:, None]).all(axis=0) for column in pf.T])


def _highest_hazard(problem: ChoiceProblem, trip: int, worst: Floats, most_pf: Floats) -> Floats:
    pick = np.zeros_like(problem.weights)
    pick[:, trip] = 1.0
    pf = np.minimum(evaluate(problem.circuit, worst, pick, often=True), most_pf)
    return np.where(pf < _NEARLY_CERTAIN, _hazard(pf), np.inf)


def _chord(low: Floats, high: Floats) -> Floats:
    """The slope of 1 - exp(-hazard) between two hazards."""
    width = np.maximum(high - low, TINY)
    return np.asarray(np.exp(-low) * -np.expm1(-width) / width)


def _product(table: Floats, members: Ints) -> Floats:
    """The table's last row is all ones, for NO_MEMBER."""
    product = table[members[:, 0]]
    for place in range(1, members.shape[1]):
        product *= table[members[:, place]]
    return product


def _products(cuts: Ints, worst: Floats, ratios: Floats) -> tuple[Ints, Floats]:
    """The members and weights of N24: each cut set, and each again with a group that lessens its overlaps."""
    groups = np.unique(cuts[cuts != NO_MEMBER])
    renumbered = np.where(cuts == NO_MEMBER, NO_MEMBER, np.searchsorted(groups, cuts))
    alone, credited, credits = overlaps(renumbered, worst[groups], ratios[groups])
    weights = alone * _product(np.vstack([worst, np.ones_like(worst[:1])]), cuts)
    rows, places = np.nonzero(credited != NO_MEMBER)
    plain = np.column_stack([cuts, np.full(len(cuts), NO_MEMBER)])
    with_credit = np.column_stack([len(worst) + groups[credited[rows, places]], cuts[rows]])
    return np.vstack([plain, with_credit]), np.vstack([weights, weights[rows] * credits[rows, places]])


def _largest(products: list[tuple[Ints, Floats]], factors: Floats, most: int) -> tuple[Ints, Floats]:
    """Adds up the terms that trips share, and keeps the largest."""
    order = max(members.shape[1] for members, _ in products)
    padded = [np.pad(own, ((0, 0), (0, order - own.shape[1])), constant_values=NO_MEMBER) for own, _ in products]
    members, places = np.unique(-np.sort(-np.vstack(padded), axis=1), axis=0, return_inverse=True)
    weights = np.zeros((len(members), factors.shape[1]))
    np.add.at(weights, places.ravel(), np.vstack([own for _, own in products]))
    sizes = (weights * _product(factors, members)).sum(axis=1)
    rising = np.argsort(sizes, kind="stable")
    kept = np.sort(rising[np.cumsum(sizes[rising]) >= _NEGLIGIBLE * sizes.sum()][-most:])
    return members[kept], weights[kept]


@kernel
def overlaps(cuts: Ints, worst: Floats, ratios: Floats) -> tuple[Floats, Ints, Floats]:
    """For each of `cuts`: K of N24 at the worst pf, the groups whose works would raise it, and by what share at most.

    `cuts` is (cut sets, order), and `worst` is (groups, columns). Each remainder is credited to its member with the
    lowest of the `ratios` (groups,), the typical pf over the worst.
    """
    (count, order), (groups, columns) = cuts.shape, worst.shape
    alone, credits = np.ones((count, columns)), np.zeros((count, _MOST_CREDITED, columns))
    credited = np.full((count, _MOST_CREDITED), NO_MEMBER)
    remainders = np.empty((count, order), np.int64)
    sizes = np.empty(count, np.int64)
    chance = np.empty(columns)
    inside, counted = np.full(groups, -1), np.full((groups, groups), -1)
    for cut in range(count):
        found = _remainders(cuts, cut, inside, remainders, sizes)
        for size in range(1, order + 1):
            for row in range(found):
                if sizes[row] != size or _is_counted(remainders[row, :size], counted, cut):
                    continue
                chance[:], member = 1.0, remainders[row, 0]
                for group in remainders[row, :size]:
                    member = group if ratios[group] < ratios[member] else member
                    for column in range(columns):
                        chance[column] *= worst[group, column]
                for column in range(columns):
                    alone[cut, column] *= 1 - chance[column]
                for place in range(_MOST_CREDITED if ratios[member] < _WORTH_CREDIT else 0):
                    if credited[cut, place] in (member, NO_MEMBER):
                        credited[cut, place] = member
                        for column in range(columns):
                            credits[cut, place, column] += chance[column] / max(1 - chance[column], TINY)
                        break
    return alone, credited, credits


@routine
def _remainders(cuts: Ints, cut: int, inside: Ints, remainders: Ints, sizes: Ints) -> int:
    """Writes what each earlier cut set that overlaps this one has besides, and returns their count."""
    for group in cuts[cut]:
        if group != NO_MEMBER:
            inside[group] = cut
    found = 0
    for earlier in range(cut):
        size, shared = 0, False
        for place in range(cuts.shape[1]):
            group = cuts[earlier, place]
            if group == NO_MEMBER:
                break
            remainders[found, size] = group
            shared |= inside[group] == cut
            size += inside[group] != cut
        sizes[found] = size
        found += shared
    return found


@routine
def _is_counted(remainder: Ints, counted: Ints, cut: int) -> bool:
    """Whether it holds a remainder of one or two groups that is counted already. If not, it now counts."""
    for one in remainder:
        for two in remainder:
            if counted[one, two] == cut:
                return True
    if len(remainder) <= 2:
        counted[remainder[0], remainder[-1]] = cut
    return False
