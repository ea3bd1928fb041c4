"""A comparison in words: its main differences, and what makes the two programmes less alike than they seem."""

from collections.abc import Iterator, Sequence

from spanplan.comparison_resources import ConditionChanges, InputChange, MoneyChanges, StockChanges, WorkChanges
from spanplan.reports.comparison.programmes import Pair
from spanplan.reports.rounding import amount, count, listing, percent, quoted


def summary(
    pair: Pair, inputs: Sequence[InputChange], works: WorkChanges, money: MoneyChanges, condition: ConditionChanges
) -> list[str]:
    """The main differences in works, money, condition and inputs, a sentence each."""
    fields = list(dict.fromkeys(each.field.split(".")[0] for each in inputs))
    differing = [f"The inputs differ in {listing(fields)}."] if fields else []
    return [*_of_works(pair, works), *_of_money(pair, money), *_of_condition(pair, condition), *differing]


def _span(pair: Pair, first: int, last: int) -> str:
    if first == last:
        return pair.year_name(first)
    return f"{pair.year_name(first)} to {pair.year_name(last)}" if pair.first_year else f"years {first} to {last}"


def _of_works(pair: Pair, works: WorkChanges) -> Iterator[str]:
    shared = pair.listed_by_both
    repriced = f", {len(works.repriced):,} of them at another cost" if works.repriced else ""
    yield (
        f"B adds {count(len(works.added), 'work')}, drops {len(works.dropped):,}, moves {len(works.moved):,} and keeps "
        f"{works.unchanged + len(works.repriced):,}{repriced}."
    )
    yield f"Both lists cover {_span(pair, shared[0], shared[-1])}." if shared else "The lists have no year in common."
    years = (zip((each.a, each.b), pair.starts, strict=True) for each in works.moved)
    if slipped := sum(any(line and line.year + start < shared.start for line, start in own) for own in years):
        yield (
            f"The moves include {count(slipped, 'work')} planned before {pair.year_name(shared.start)} and listed "
            "again, on a bridge whose ratings have not changed."
        )
    if works.passed:
        earlier, later = "AB" if works.passed[0].a else "BA"
        yield f"{earlier} also lists {count(len(works.passed), 'work')} before {later} starts."
    if works.beyond:
        longer, shorter = "AB" if works.beyond[0].a else "BA"
        yield f"{longer} also lists {count(len(works.beyond), 'work')} after {shorter}'s list ends."


def _of_money(pair: Pair, money: MoneyChanges) -> Iterator[str]:
    if both := [year for year in money.years if year.spent.change is not None]:
        a, b = sum(year.spent.a or 0 for year in both), sum(year.spent.b or 0 for year in both)
        span = _span(pair, both[0].year, both[-1].year)
        yield f"In {span}, A is expected to spend {amount(a, digits=3)} and B {amount(b, digits=3)}."
    if money.expected_cost:
        a_cost, b_cost = (amount(each.result.expected_cost, each.result.std_error) for each in (pair.a, pair.b))
        yield f"The expected cost of works and losses is {a_cost} in A and {b_cost} in B."


def _of_condition(pair: Pair, condition: ConditionChanges) -> Iterator[str]:
    if both := [year for year in condition.years if year.poor_area_share.change is not None]:
        last = both[-1]
        a, b = map(percent, (last.poor_area_share.a, last.poor_area_share.b), last.poor_area_share_std_errors)
        yield f"In {pair.year_name(last.year)}, the poor share of deck area is {a} in A and {b} in B."
    for target in condition.targets:
        if target.a and target.b and target.a.met != target.b.met:
            meets, misses = "AB" if target.a.met else "BA"
            same = (target.a.condition, target.a.limit) == (target.b.condition, target.b.limit)
            caveat = "" if same else ", but their limits differ"
            yield f"{meets} meets the target {quoted(target.id)} and {misses} does not{caveat}."


def warnings(pair: Pair, stock: StockChanges) -> list[str]:
    """What makes the two less alike than they seem: other bridges, other rates, or money of another year."""
    return [*_about_the_stock(pair, stock), *_about_deterioration(pair), *_about_the_basis(pair, stock)]


def _about_the_stock(pair: Pair, stock: StockChanges) -> Iterator[str]:
    if not stock.in_both:
        yield "The two programmes have no bridge in common. Check that they are of one stock, with the same ids."
    elif stock.only_in_a or stock.only_in_b:
        yield (
            f"The shares are of different bridges: both have {stock.in_both:,}, only A has {stock.only_in_a:,}, and "
            f"only B has {stock.only_in_b:,}."
        )
    if padded := [(name, other) for name, other in pair.bridges.items() if name != other]:
        name, other = map(quoted, padded[0])
        yield f"For {count(len(padded), 'bridge')}, ids that differ in padding are taken as one: {name} is {other}."
    if stock.rerated:
        yield f"The two start from different ratings for {count(stock.rerated, 'bridge')}."


def _about_deterioration(pair: Pair) -> Iterator[str]:
    if not (differing := pair.unlike_components):
        return
    cure = "For two scenarios, give both the same history, or the same rates under `deterioration`."
    yield (
        f"The deterioration differs for {listing(differing)}, so not every change comes from the money and the works. "
        f"{cure}"
    )


def _about_the_basis(pair: Pair, stock: StockChanges) -> Iterator[str]:
    if any(pair.starts):
        yield (
            f"A's sums are in the money of {pair.a.first_year} and B's in that of {pair.b.first_year}. Nothing is "
            "converted."
        )
    elif pair.first_year is None and (stock.rerated or pair.a.first_year or pair.b.first_year):
        yield "Year 0 of A is set against year 0 of B. To match calendar years, give both requests a first_year."
    if pair.a.request and pair.b.request:
        a, b = (request["input"].get("currency") for request in (pair.a.request, pair.b.request))
        if a and b and a != b:
            yield f"A's sums are in {a} and B's in {b}. Nothing is converted."
    else:
        yield (
            "A saved result does not hold its request, so only the inputs that a result records are compared. "
            "Commitments, exclusions, assessments and the funds' rules are not among them."
        )
    for name, each in zip("AB", (pair.a, pair.b), strict=True):
        if each.result.objective is None:
            yield f"{name} is from an earlier release, which listed only year 0's works, and no funds or targets."
    if pair.a.result.warnings or pair.b.result.warnings:
        yield (
            f"Read the programmes' own warnings too: A has {len(pair.a.result.warnings)}, and B has "
            f"{len(pair.b.result.warnings)}."
        )
