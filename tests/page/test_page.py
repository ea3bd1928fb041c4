import json
import re
from importlib.resources import files
from pathlib import Path

import pytest
from playwright.sync_api import expect

from spanplan import Client
from spanplan.examples import EXAMPLES, WITH_FILES, example, example_text
from tests.cli.serving import LONG_JOB, serving

MARKUP = "<img src=x onerror=alert(1)> & </script>"


def submit(page, text):
    page.locator("#text").fill(text)
    page.get_by_role("button", name="Submit").click()


def tab_to(page, selector):
    for _ in range(60):
        if page.locator(selector).first.evaluate("each => each === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"Tab never reaches {selector}")


def caret_line(page):
    return page.locator("#text").evaluate(r"area => area.value.slice(area.selectionStart).split('\n')[0]")


def report(page):
    return page.frame_locator("iframe")


def test_from_an_example_to_its_report_by_keyboard_on_a_service_without_keys(tab, tmp_path):
    with serving(tmp_path) as url:
        tab.goto(url)
        expect(tab.locator("#example option")).to_have_count(len(EXAMPLES | WITH_FILES) + 1)
        tab.locator("#example").select_option("pier-scour")
        expect(tab.locator("#text")).to_have_value(example_text("pier-scour"))
        tab_to(tab, "#example")
        tab.keyboard.type("life")
        expect(tab.locator("#text")).to_have_value(example_text("lifecycle"))
        tab_to(tab, "#text")
        tab.keyboard.press("Control+Enter")
        expect(report(tab).locator(".lead")).to_contain_text("in year")
        expect(tab.locator("#status")).to_have_text("succeeded")

        tab_to(tab, "#open-report")
        with tab.context.expect_page() as opened:
            tab.keyboard.press("Enter")
        expect(opened.value.locator("figure svg").first).to_be_visible()
        expect(opened.value.locator(".answer")).to_have_css("border-left-width", "5px")

        tab_to(tab, "#downloads button")
        with tab.expect_download() as download:
            tab.keyboard.press("Enter")
        assert download.value.suggested_filename.endswith("-years.csv")
        assert Path(download.value.path()).read_text().startswith("year,best.pf,")
        tab_to(tab, "#jobs a")


def test_a_wrong_key_is_told_and_a_right_one_survives_a_reload(page, service):
    submit(page, example_text("reliability"))
    expect(page.locator("#open-report")).to_be_visible()
    page.reload()
    expect(report(page).locator(".lead")).to_contain_text("The failure probability is")
    expect(page.locator("#text")).to_have_value(example_text("reliability"))
    assert service[1] not in page.url

    page.get_by_label("API key").fill("wrong \N{SNOWMAN}")
    page.get_by_role("button", name="Use key").click()
    expect(page.locator("#notice")).to_contain_text("unknown or revoked")
    expect(page.locator("#jobs")).to_be_hidden()
    expect(page.locator("#job")).to_be_hidden()


def test_each_field_error_is_shown_at_its_line(page):
    text = example_text("action-plan").replace('"cost": 200', '"cost": -200', 1).replace('"upper": 1.0', '"uper": 1.0')
    submit(page, text)
    expect(page.locator("#faults li")).to_have_count(2)
    expect(page.locator("#marks div")).to_have_count(2)
    expect(page.locator("#callout")).to_contain_text("Did you mean 'upper'?")
    assert caret_line(page).startswith('"uper"')

    page.keyboard.type("\n\n")
    expect(page.locator("#callout")).to_be_hidden()
    page.get_by_role("button", name=re.compile(r"input\.actions\[\d\]\.cost")).click()
    assert caret_line(page).startswith('"cost": -200')


@pytest.mark.parametrize(
    ("text", "message", "line"),
    [
        ('{"kind": "bounds",\n "input": {oops}}', "not valid JSON", "oops}}"),
        ('{"kind": "lifecycle",\n "input": {"admissible_pf": 0.1}}', "input.horizon", '"input": {'),
        (
            "kind: lifecycle\ninput:\n  horizon: 5\n  options:\n  - id: a\n    cost: 1\n    renews: [x]\n"
            "  - id: b\n    # a note\n    cost: -1\n    renews: [x]\n",
            "input.options[1].cost",
            "cost: -1",
        ),
        ('{"kind": "bounds", "input": {},\n "a/b~": 1}', "Unknown field", '"a/b~"'),
    ],
)
def test_faults_are_placed_in_broken_json_missing_fields_and_yaml(page, text, message, line):
    submit(page, text)
    expect(page.locator("#faults")).to_contain_text(message)
    assert caret_line(page).startswith(line)


def test_progress_is_shown_and_the_job_can_be_cancelled(page):
    submit(page, json.dumps(LONG_JOB))
    expect(page.locator("#status")).to_have_text("running")
    expect(page.get_by_role("progressbar")).to_be_visible()
    expect(page.locator("#stage")).to_have_text(re.compile(r"\d+% \w+"))
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#status")).to_have_text("cancelled")
    expect(page.locator("#jobs tbody tr").first).to_contain_text("cancelled")
    expect(page.locator("#open-report")).to_be_hidden()


def test_a_failed_job_says_why(page):
    structure = {"variables": {"x": {"dist": "normal", "mean": 0, "std": 1}}, "limit_states": {"root": "sqrt(x) + 1"}}
    submit(page, json.dumps({"kind": "reliability", "input": {"structure": structure}}))
    expect(page.locator("#status")).to_have_text("failed")
    expect(page.locator("#failure")).to_contain_text("root")


def test_a_request_and_its_data_file_are_opened_together(page):
    folder = files("spanplan.examples")
    page.locator("#files").set_input_files([str(folder / f"monitoring-record.{each}") for each in ("yaml", "csv")])
    expect(page.locator("#uploads")).to_contain_text("monitoring-record.csv is")
    expect(page.locator("#text")).to_have_value(re.compile('file_id: "'))
    page.get_by_role("button", name="Submit").click()
    expect(report(page).get_by_text("What was read from the records")).to_be_attached()


def test_a_dropped_file_in_utf16_is_read_and_edits_are_not_lost(page):
    text = '{"asset_id": "Brücke"}'
    page.locator("#text").fill("my own edits")
    page.evaluate(
        """bytes => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([new Uint8Array(bytes)], "job.JSON"));
            document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}));
        }""",
        list(text.encode("utf-16")),
    )
    expect(page.locator("#text")).to_have_value(text)
    page.get_by_role("button", name="Bring back my edits").click()
    expect(page.locator("#text")).to_have_value("my own edits")


def test_past_jobs_are_paged_filtered_reopened_and_deleted_with_their_text_as_text(page, service):
    request = example("lifecycle") | {"asset_id": MARKUP, "seed": 2**62 + 1}
    with Client(*service) as client:
        client.wait(client.submit(request))
        client.cancel_batch(client.submit_batch([LONG_JOB] * 16))
    page.get_by_role("button", name="Refresh").click()
    expect(page.locator("#jobs tbody tr")).to_have_count(15)
    page.get_by_role("button", name="Show older jobs").click()
    expect(page.get_by_role("link", name=MARKUP)).to_be_visible()

    page.get_by_label("Asset").fill(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator("#jobs tbody tr")).to_have_count(1)
    page.get_by_role("link", name=MARKUP).click()
    expect(report(page).locator("h1")).to_have_text(MARKUP)
    expect(page.locator("main img")).to_have_count(0)

    page.get_by_role("button", name="Edit this request").click()
    expect(page.locator("#text")).to_have_value(re.compile("onerror"))
    assert json.loads(page.locator("#text").input_value()) == request

    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Delete").click()
    expect(page.locator("#no-jobs")).to_have_text("No job matches.")


def test_submitting_again_after_a_lost_answer_makes_no_second_job(page, service):
    def lose_answer(route):
        route.fetch()
        route.abort()

    page.route("**/v1/jobs", lose_answer, times=1)
    submit(page, json.dumps(example("lifecycle") | {"asset_id": "sent-twice"}))
    expect(page.locator("#notice")).to_contain_text("cannot be reached")
    page.get_by_role("button", name="Submit").click()
    expect(page.locator("#status")).to_have_text("succeeded")
    with Client(*service) as client:
        assert len(list(client.jobs(asset_id="sent-twice"))) == 1


def test_the_page_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    submit(page, example_text("lifecycle"))
    expect(page.locator("iframe")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
