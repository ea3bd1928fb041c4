import re
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pytest

from spanplan.core.kinds import KINDS
from spanplan.reports.html import render_report
from spanplan.reports.summary import headline
from tests.reports.cases import EDGES, NAMES, Page, job, job_with_names, report

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning:spanplan.reports")

NAMELESS_CHARTS = ("forecast", "inspection-plan", "next-runs")
SHOWS = {
    "action-plan": ["Chance of being done", "The adaptive policy", "Candidates in each loop"],
    "network": ["The chosen bridges", "Risk against budget", "Programme for a budget of"],
    "lifecycle": ["Reliability index over time", "pf before the works"],
    "decision": ["Value against doing nothing", "Expected cost against the reading"],
    "bounds": ["probability boxes"],
    "reliability": ["Importance factors", "any that this one missed would add less than"],
    "monitoring": ["Probability plot of the fit", "Importance over time", "Availability against cost"],
    "portfolio": ["This year, fund", "less than worst first", "The bridges and this year's works", "The budgets tried"],
    "forecast": ["With no works, the poor share", "Good and poor deck area", "Mean years spent in each rating"],
    "inspection-plan": ["Inspect by 'ultrasound' now.", "What each finding changes", "Where the money goes"],
    "next-runs": ["It has not settled", "Inputs for the solver", "What the runs leave unknown"],
    "deck-slab": ["the solver's runs put pf between", "after 'overlay'", "Cross-validation of 'capacity'"],
    "no money": [
        "fund no works from a budget of 0",
        "the same as doing nothing",
        "no coordinates",
        "Works (default, to be replaced)",
    ],
    "promised": ["of a budget of 2,000,000,000", "Promised.", "No row was left out."],
    "agency": ["The programme for 2030 to 2033", "NHS poor", "paid over 2 years", "year 0 is 2030"],
    "inspected": ["The tests worth making", "The inspection schedule", "With the chance 0.7, posted: 0"],
    "concrete-girder": ["The observations lower", "as the evidence comes in", "Variables before and after"],
    "fatigue-detail": ["if it finds 'crack', take 'bolt_splice'", "if it finds 'no crack', do nothing"],
    "chloride-ingress": ["'renew_cover' in year", "What the observations changed", "10 years ago"],
    "pier-scour": ["Inspect first ('diver')", "It passes if the finding is 'buried'", "found 'side exposed'"],
    "ageing-girder": ["for the next 15 years", "The rating factor on 'traffic' is", "kNm", "Records of traffic"],
    "proof-load": ["The observations lower", "weight_limit"],
    "posted-bridges": ["Inspections and tests", "proof_test", "coupons"],
    "german-district": ["EUR", "nicht ausreichend", "Zustandsnote"],
    "river-town": ["The whole map", "Hospital culvert", "No road on the map is within", "The only way in"],
    "never fails": ["No failure was found"],
    "always fails": ["No survival was found"],
    "form": ["is 0.0169 (beta 2.12)", "FORM approximation"],
    "100 variables": ["The other 85 variables", "The first 30 of 100 rows"],
    "nothing needed": ["Nothing is needed."],
    "only replacing": ["Replace ('new').", "Expected cost 9."],
    "no actions": ["Do nothing."],
    "no measurements": ["Take 'new'."],
    "load test": ["Under a proof load of 9", "if it breaks", "if it survives"],
    "no intervals": ["Safe:", "No input is an interval."],
    "from 0 to 1": ["Undecided:", "between 0 and 1."],
    "no works": ["No works are needed up to year 1."],
    "no budget": ["buys no improvement", "to be posted or closed: 'a' from year 0"],
    "perfect repair": ["With a budget of 20, treat 2 bridges for 20", "from 0.19 to 0.", "10 gives 0.1."],
    "one spot": ["would change nothing"],
    "500 bridges": ["treat 70 bridges for 700"],
    "no plan": ["By year 5 the failure probability is"],
}


@pytest.mark.parametrize("name", NAMES)
def test_a_report_shows_its_answer_and_record_and_stands_alone(name):
    request, result = job(name)
    html = report(name)
    page = Page(html)
    for words in [*SHOWS[name], result["method"], "Seed 1234", f"spanplan {result['version']}"]:
        assert words in page.text
    marked = Page(re.sub("</?code>", "`", html)).text
    for warning in result["warnings"]:
        assert warning in marked
    assert headline(request, result | {"warnings": []}) in marked
    assert name in EDGES or "svg" in page.tags
    assert not re.search(r"\b(nan|inf|None)\b(?! Seed| can)", " ".join(page.words + page.chart_words))

    assert not page.tags & {"script", "link", "img", "image", "iframe", "object", "a", "form"}
    assert not re.search(r"https?:|@import|url\((?!#)", html)
    ids = [value for attribute, value in page.attributes if attribute == "id"]
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:url\(|href=")#([^")]+)', html)) <= set(ids)
    assert len(html) < 1_000_000


@pytest.mark.parametrize("kind", KINDS)
def test_a_callers_names_stay_text_in_the_page_and_its_charts(kind):
    name = '_$\\x$<a>"&橋'
    request, result = job_with_names(kind, name)
    if kind == "portfolio":  # its map gives a bridge's name before its id
        result["bridges"] = {key: each | {"name": name} for key, each in result["bridges"].items()}
    page = Page(render_report(request, result))
    assert "a" not in page.tags
    assert any(name in words for words in page.words[3:])
    assert kind in NAMELESS_CHARTS or any(name in words for words in page.chart_words)


def test_warnings_come_before_the_first_chart_and_are_counted_in_the_headline():
    request, result = job("reliability")
    result["warnings"] = ["The first doubt.", "The second doubt."]
    html = render_report(request, result)
    assert html.index("2 warnings: read before") < html.index("The second doubt.") < html.index("<svg")
    assert "2 warnings" in headline(request, result)
    assert "warning" not in headline(request, result | {"warnings": []})


def test_an_answer_that_is_not_proven_says_so():
    request, result = job("perfect repair")
    result["allocations"][0] |= {"proven": False, "timed_out": True, "gap": 0.25}
    assert "cut the search short: another allocation may be up to 25% better" in headline(request, result)
    request, result = job("lifecycle")
    result["search"]["proven"] = False
    assert "not proven" in headline(request, result)
    request, result = job("action-plan")
    result["optimal"] |= {"proven": False, "lower_bound": 56.28}
    assert "not proven the cheapest; none costs under 56.2." in headline(request, result)


def test_the_columns_answer_reads_as_an_engineer_would_say_it():
    assert re.match(
        r"Measure log\(E\) first \('modulus'\): a 4[012]% chance that nothing more is needed\. "
        r"Expected cost 8[456]\.\d ± \d\.\d in a fixed order, or 6[567]\.\d ± \d\.\d if each step is chosen from the "
        r"results so far, against 500 to replace\.",
        headline(*job("action-plan")),
    )


def test_a_report_is_the_same_from_any_thread_and_under_any_matplotlib_settings():
    jobs = [job("reliability"), job("perfect repair")]
    alone = [render_report(*each) for each in jobs]
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}), ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda each: render_report(*each), jobs * 2)) == alone * 2
        assert matplotlib.rcParams["font.size"] == 30


def test_a_warning_shows_fields_as_code_and_no_name_turns_the_text_after_it():
    request, result = job("lifecycle")
    name = "pier\N{RIGHT-TO-LEFT OVERRIDE} 12"
    page = render_report(request | {"asset_id": name}, result | {"warnings": [f"Give `as_of` for <b>{name}."]})
    assert "<li>Give <code>as_of</code> for &lt;b&gt;pier 12.</li>" in page
    assert "\N{RIGHT-TO-LEFT OVERRIDE}" not in page
    assert r"pier\u202e 12" in page  # the quoted request still runs as it was given
