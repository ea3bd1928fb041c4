"""Following jobs through faults, changes of key and reloads."""

import json
import re
from itertools import count

import pytest
from playwright.sync_api import expect

from spanplan import Client
from spanplan.examples import example
from spanplan.store import keys
from tests.cli.serving import LONG_JOB
from tests.cli.stocks import INVENTORY
from tests.page.using import answer, assert_usable, button, drop, field, link, open_example, open_request, run
from tests.service.rig import Deployment

pytestmark = pytest.mark.slow


def status(page):
    return page.locator(".job .badge")


def test_a_running_job_stays_in_sight_outlasts_a_wrong_key_and_is_cancelled(page, service):
    open_request(page, LONG_JOB)
    job = run(page)
    expect(status(page)).to_have_text("running")
    assert_usable(page)
    field(page, "API key").fill("wrong \N{SNOWMAN}")
    expect(page.locator("#connection")).to_contain_text("unknown or revoked")
    expect(status(page)).to_have_count(0)
    field(page, "API key").fill(service[1])
    expect(page.get_by_role("progressbar")).to_be_visible()
    expect(page.locator("#connection")).to_be_hidden()

    open_example(page, "bounds")
    page.get_by_role("link", name="Jobs (1 at work)").click()
    field(page, "Part of a name").fill("NG-J")
    expect(page.locator("tbody tr")).to_contain_text(["running"])
    assert_usable(page)
    with Client(*service) as client:
        client.cancel(job)
    expect(page.locator("tbody tr")).to_contain_text(["cancelled"])
    link(page, "long-job").click()
    button(page, "Edit and run again").click()
    run(page)
    button(page, "Cancel").click()
    expect(status(page)).to_have_text("cancelled")
    page.once("dialog", lambda dialog: dialog.accept())
    button(page, "Delete").click()
    expect(link(page, "long-job")).to_have_count(1)


def test_a_double_click_and_a_lost_answer_make_one_job(page, service):
    tries = count()

    def lose_the_first_answer(route):
        answer = route.fetch()
        route.fulfill(response=answer) if next(tries) else route.abort()

    open_request(page, example("reliability") | {"asset_id": "once"})
    page.route("**/v1/jobs", lose_the_first_answer)
    page.route("**/report", lambda route: route.fulfill(status=500), times=1)
    button(page, "Run").dblclick()
    expect(answer(page)).to_contain_text("The failure probability is")
    with Client(*service) as client:
        assert (next(tries), len(list(client.jobs(asset_id="once")))) == (2, 1)


def test_a_waiting_screen_goes_on_only_once_the_key_has_settled(page, service):
    assert service[1] in page.evaluate("sessionStorage['spanplan:key'] ?? ''")


def test_a_run_goes_on_when_the_key_is_touched_before_its_answer(page, service):
    held = []
    open_request(page, example("reliability"))
    page.route("**/v1/jobs", lambda route: held.append(route))
    runner = button(page, "Run").element_handle()
    with page.expect_request("**/v1/jobs"):
        runner.click()
    field(page, "API key").fill(f"{service[1]} ")
    runner.wait_for_element_state("hidden")  # the screen is drawn afresh
    held[0].continue_()
    expect(answer(page)).to_contain_text("The failure probability is")


def test_a_report_has_a_lasting_address_and_prints_whole_without_the_controls(page, service):
    with Client(*service) as client:
        job = client.wait(client.submit(example("action-plan")))
    page.goto(f"{service[0]}/#job={job.id}")  # as earlier releases wrote it
    with page.context.expect_page() as opened:
        link(page, "Open the report alone").click()
    expect(answer(opened.value)).to_be_visible()
    opened.value.reload()
    expect(opened.value.locator(".report h1")).to_have_text(job.asset_id)
    assert service[1] not in opened.value.url

    expect(page.locator(".steps")).to_be_visible()
    page.emulate_media(media="print")
    expect(page.locator("button:visible, input:visible")).to_have_count(0)
    expect(page.locator(".report h1")).to_be_visible()
    assert len(re.findall(rb"/Type /Page\b", page.pdf())) >= 3


def test_the_page_goes_on_when_the_service_is_back_and_a_file_follows_a_new_key(tab, tmp_path):
    with Deployment("embedded", tmp_path, slots=1, with_drill=False).start() as service:
        first, second = (keys.create(service.database, tenant) for tenant in ("north", "south"))
        tab.goto(service.url)
        drop(tab, {"stock.csv": INVENTORY})
        expect(tab.locator("#connection")).to_contain_text("needs an API key")
        field(tab, "API key").fill(first)
        expect(tab.locator(".lead")).to_contain_text("3 bridges")
        with tab.expect_response(lambda each: each.request.method == "POST" and "/v1/files" in each.url):
            field(tab, "API key").fill(second)
        expect(tab.locator(".lead")).to_contain_text("3 bridges")

        service.api.terminate()
        service.api.wait(60)
        field(tab, "yearly budget").fill("1M")
        tab.keyboard.press("Enter")
        expect(tab.locator("#connection")).to_contain_text("not answering")
        service.start_api()
        expect(tab.locator("h1").first).to_have_text("stock: 1,000,000 a year")
        expect(answer(tab)).to_be_visible()
        expect(tab.locator("#notices")).to_have_text("")


def test_of_60000_bridges_only_a_page_is_drawn_and_any_is_found(page, service):
    with Client(*service) as client:
        request = example("portfolio")
        job = client.wait(client.submit(request | {"input": request["input"] | {"budget_curve": False}}))
        result = client.result(job)
    one = next(iter(result["bridges"].values()))
    result["bridges"] = {
        f"N{at}": one | {"area": at, "longitude": at % 300 / 100, "latitude": at // 300 / 100} for at in range(60_000)
    }
    for field_of_this_release in ("programme", "forecast"):
        del result[field_of_this_release]
    page.route("**/result", lambda route: route.fulfill(body=json.dumps(result)))
    page.goto(f"{service[0]}/#/job/{job.id}/bridges?sort=-m²")
    expect(page.locator(".paged [role=status]")).to_have_text("1 to 50 of 60,000 bridges")
    expect(page.locator(".paged tbody a").first).to_have_text("N59999")
    assert page.locator("*").count() < 1500
    page.get_by_label("List only those in view").check()
    page.get_by_role("button", name="Zoom in").click()
    expect(page.locator(".paged [role=status]")).not_to_contain_text("60,000")
    page.get_by_label("List only those in view").uncheck()
    field(page, "Search").fill("n31415")
    link(page, "N31415").click()
    expect(page.locator(".bridge")).to_contain_text("31,415 m²")
