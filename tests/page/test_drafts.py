"""Forms, text and files: two views of one request, in which nothing typed is lost."""

import json
import re
from importlib.resources import files

import pytest
from playwright.sync_api import expect

from spanplan import Client
from spanplan.examples import EXAMPLES, WITH_FILES, example, example_text
from tests.cli.stocks import INVENTORY
from tests.page.using import (
    answer,
    assert_usable,
    button,
    draft_text,
    drop,
    faults,
    field,
    link,
    open_example,
    open_request,
    run,
)

pytestmark = pytest.mark.slow

CARDS = {"portfolio": "a programme", "action-plan": "one bridge"}
RETYPE = """() => {
    const controls = document.querySelectorAll(".form input:not([type=file], [type=checkbox])");
    const filled = [...controls].filter((control) => control.value);
    for (const control of filled) control.dispatchEvent(new Event("input"));
    return filled.length;
}"""


def state(page):
    return page.locator(".bar [role=status]")


def type_text(page, text):
    link(page, "Text").click()
    page.locator(".ace_content").click()
    page.keyboard.press("Control+A")
    page.keyboard.insert_text(text)


@pytest.mark.parametrize("name", EXAMPLES | WITH_FILES)
def test_every_example_has_a_form_in_which_typing_each_value_again_changes_nothing(page, name):
    open_example(page, name, CARDS.get(example(name)["kind"], "another question"))
    expect(state(page)).to_have_text("No fault found")
    before = json.loads(draft_text(page))
    assert page.evaluate(RETYPE) >= 2
    assert json.loads(draft_text(page)) == json.loads(json.dumps(before).replace('"0"', "0"))  # the same expression
    if name == before["kind"]:
        assert_usable(page)


def test_the_form_keeps_what_it_does_not_show_digit_for_digit(page):
    own = '"works": [{"id": "9", "cost": 1.10, "sets": {"deck": 8}}], "flags": {"b": {}, "a": {}}, "colour": [[1], {}]'
    rows = '"inventory": [{"id": "a", "deck": 4}]'
    record = '"seed": 9007199254740993, "metadata": {"2": "x", "1": "0277"}'
    open_request(page, f'{{"kind": "portfolio", {record}, "input": {{{rows}, "yearly_budget": 5, {own}}}}}')
    before = draft_text(page)
    field(page, "yearly budget").fill("6")
    assert "".join(draft_text(page).split()) == "".join(before.split()).replace('budget":5', 'budget":6')
    expect(page.locator("fieldset", has_text="Colour").locator(".fault")).to_contain_text("Unknown field")

    type_text(page, before.replace("1.10", "7"))
    link(page, "Form").click()
    expect(field(page, "works 9 cost")).to_have_value("7")


def test_a_draft_outlives_a_reload_another_example_and_an_undo(page):
    open_example(page, "reliability")
    type_text(page, '{"kind": "half a thought')
    address = page.url
    open_example(page, "deck-slab", "one bridge")
    field(page, "variables fc mean").fill("41")
    field(page, "variables fc dist").select_option(label="uniform")
    expect(field(page, "variables fc lower")).to_be_visible()
    button(page, "Undo").click()
    page.reload()
    expect(field(page, "variables fc mean")).to_have_value("41")
    expect(state(page)).to_have_text("No fault found")
    link(page, "Start").click()
    expect(field(page, "The drafts").locator("tbody tr")).to_have_count(2)
    page.goto(address)
    expect(page.locator(".ace_content")).to_have_text('{"kind": "half a thought')


@pytest.mark.parametrize(
    ("old", "new", "words", "line"),
    [
        ('"dead_load": 4000', '"dead_load": 4,000', "Write 4000, without a comma", "dead_load"),
        ('"admissible_pf": 0.0013,', '"admissible_pf": 0.0013', "comma", "admissible_pf"),
        ('"admissible_pf"', '"target_pf"', "admissible_pf", "target_pf"),
        ('"cost": 500', '"cost": -500', "must not be negative", '"replace"'),
    ],
)
def test_a_fault_in_the_text_is_marked_at_its_line_and_is_in_view(page, old, new, words, line):
    text = example_text("action-plan").replace(old, new)
    number = next(at for at, each in enumerate(text.splitlines(), 1) if line in each)
    open_example(page, "action-plan", "one bridge")
    type_text(page, text)
    expect(faults(page)).to_contain_text(re.compile(rf"^Line {number}\b.*{words}"))
    expect(faults(page)).to_be_in_viewport()
    faults(page).get_by_role("button").click()
    expect(page.locator(".ace_gutter-cell.ace_error")).to_have_text(str(number))


def test_the_text_gives_help_and_lets_the_keyboard_go(page):
    open_request(page, '{"kind": "reliability", "input": {"structure": {}},\n"seed": 1}')
    link(page, "Text").click()
    page.locator(".ace_content").click()
    expect(page.locator(".help")).to_contain_text("The same request, seed and version give the same result")
    assert_usable(page)
    page.keyboard.press("Escape")
    for _ in range(3):
        page.keyboard.press("Tab")
    assert page.evaluate("document.activeElement.closest('.ace_editor')") is None


def test_yaml_in_utf16_opens_with_its_data_file_and_keeps_its_comments(page):
    folder = files("spanplan.examples")
    request = (folder / "monitoring-record.yaml").read_text()
    open_request(page, request.encode("utf-16"), "span.yaml")
    expect(faults(page)).to_contain_text("Drop monitoring-record.csv on the page")
    drop(page, {"monitoring-record.csv": (folder / "monitoring-record.csv").read_bytes()})
    expect(state(page)).to_have_text("No fault found")
    assert re.sub(r"file_id: \S+", "path: monitoring-record.csv", draft_text(page)) == request
    commented = draft_text(page)
    field(page, "target beta").fill("3.8")
    assert draft_text(page) == commented.replace("target_beta: 3.1", "target_beta: 3.8")
    button(page, "Undo").click()
    assert draft_text(page) == commented
    expect(field(page, "target beta")).to_have_value("3.1")
    button(page, "Redo").click()
    page.reload()
    expect(field(page, "target beta")).to_have_value("3.8")
    run(page)
    expect(answer(page)).to_be_visible()


def test_a_corrected_file_takes_the_place_of_the_one_of_its_name(page, service):
    open_example(page, "deck-slab", "one bridge")
    expect(state(page)).to_have_text("No fault found")
    corrected = (files("spanplan.examples") / "deck-slab-runs.csv").read_text().replace("1058.41", "1058.4")
    drop(page, {"deck-slab-runs.csv": corrected})
    job = run(page)
    with Client(*service) as client:
        (used,) = client.cancel(job).files
    answer = page.request.get(f"{service[0]}/v1/files/{used.id}", headers={"X-API-Key": service[1]})
    assert answer.json()["size"] == len(corrected)


def test_your_own_inventory_takes_the_place_of_an_examples(page, service):
    open_example(page, "forecast")
    drop(page, {"mine.csv": INVENTORY})
    expect(page.locator(".lead")).to_contain_text("3 bridges: 1 good, 1 fair and 1 poor")
    expect(page.locator(".warnings")).to_contain_text("ine 5 is left out")
    job = run(page)
    expect(page.locator("h1").first).to_have_text("mine")
    with Client(*service) as client:
        assert list(client.result(client.wait(job))["bridges"]) == ["A1", "A2", "A3"]


def test_a_table_that_is_no_inventory_is_refused_beside_the_button(page):
    drop(page, {"stock.csv": INVENTORY})
    field(page, "yearly budget").fill("6.000")
    page.keyboard.press("Enter")
    expect(faults(page)).to_contain_text("'6.000'")
    field(page, "yearly budget").fill("6M")
    drop(page, {"strain.csv": "time,strain\n1,2\n"})
    expect(faults(page)).to_contain_text("There is no column 'id'")
    button(page, "Plan the works").click()
    expect(faults(page)).to_be_in_viewport()
    assert "/draft/" in page.url


def test_grades_are_settled_from_lists(page):
    drop(page, {"kreis.csv": "Nummer;Note\n1;1,2\n2;2,4\n3;3,6\n"})
    field(page, "Scale of the ratings").select_option("grades")
    field(page, "inventory 1 columns id").select_option("Nummer")
    field(page, "inventory 1 columns grade").select_option("Note")
    expect(page.locator(".lead")).to_contain_text("3 bridges: 1 good, 1 fair and 1 poor")
    expect(page.get_by_text("The default prices do not fit this inventory")).to_be_visible()


def test_a_fault_that_only_the_run_finds_leads_back_to_its_field(page):
    drop(page, {"stock.csv": INVENTORY})
    field(page, "yearly budget").fill("1M")
    field(page, "yearly loss").fill("aera * 2")
    run(page)
    expect(page.locator(".failure")).to_contain_text("Did you mean 'area'?")
    button(page, "Edit and run again").click()
    expect(field(page, "yearly loss")).to_have_attribute("aria-invalid", "true")
