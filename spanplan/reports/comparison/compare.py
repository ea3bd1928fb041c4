"""What changes from one programme to another: two scenarios, or last year's and this year's."""

from spanplan.comparison_resources import Comparison
from spanplan.reports.comparison import figures, sentences
from spanplan.reports.comparison.inputs import input_changes
from spanplan.reports.comparison.programmes import Pair, Programme
from spanplan.reports.comparison.works import work_changes


def compare(a: Programme, b: Programme) -> Comparison:
    """What changes from programme `a` to programme `b`, in figures and in sentences."""
    pair = Pair.of(a, b)
    inputs, works, stock = input_changes(pair), work_changes(pair), figures.stock_changes(pair)
    money, condition = figures.money_changes(pair, stock), figures.condition_changes(pair)
    return Comparison(
        summary=sentences.summary(pair, inputs, works, money, condition),
        warnings=sentences.warnings(pair, stock),
        inputs=inputs,
        stock=stock,
        same_deterioration=not pair.unlike_components,
        works=works,
        money=money,
        condition=condition,
    )
