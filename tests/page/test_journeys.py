"""The three common jobs, each from an empty service to a downloaded result, with no JSON typed."""

import csv
import io
import json
import re

import openpyxl
import pytest
from playwright.sync_api import expect

from spanplan import Client
from spanplan.store import keys
from tests.cli.serving import serving
from tests.page.using import answer, assert_usable, button, drop, faults, field, link, run, saved, tab_to, type_cells
from tests.service.proxy import nginx
from tests.service.rig import Deployment

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"


def county(year):
    """A synthetic register with headers of its own, areas in square feet that read two ways, and no dates."""
    lines = ["Ref;Name;Owner;Fahrbahn;Size;lon;lat"]
    for at in range(60):
        name, owner = MARKUP if at == 7 else f"Mill Lane {at}", "Town" if at % 6 == 0 else "County"
        rating = 4 + at % 5 + (year == 2020 and at % 2)
        lines.append(f"B{at};{name};{owner};{rating};{1 + at % 4},{210 + at};{-75 - at / 100};{39 + at % 9 / 50}")
    return "\n".join(lines)


def test_a_manager_plans_amends_and_compares_on_postgresql_and_celery_behind_a_proxy(tab, needs, tmp_path):
    (tmp_path / "proxy").mkdir()
    with (
        Deployment("distributed", tmp_path, slots=1, with_drill=False).start() as service,
        nginx(needs("nginx"), tmp_path / "proxy", service) as (proxy, _),
    ):
        key = keys.create(service.database, "roads")
        proxy.headers["Authorization"] = f"Bearer {key}"
        tab.goto(str(proxy.base_url))
        expect(tab.locator("#connection")).to_contain_text("needs an API key")
        with tab.expect_response(lambda each: "/v1/jobs?" in each.url and each.ok):
            field(tab, "API key").fill(key)
        expect(button(tab, "Start a programme")).to_be_visible()
        assert_usable(tab)

        drop(tab, {"county-2020.csv": county(2020), "county-2024.csv": county(2024)})
        expect(faults(tab)).to_contain_text("There is no column 'id'")
        for place in (1, 2):
            tab.locator(".file > details").nth(place - 1).evaluate("fold => fold.open = true")
            for name, header in {"id": "Ref", "deck": "Fahrbahn", "area": "Size"}.items():
                field(tab, f"inventory {place} columns {name}").select_option(header)
            field(tab, f"inventory {place} units area").select_option("sq ft")
            field(tab, f"inventory {place} decimal").select_option(label="point")
        expect(tab.locator(".file .fault")).to_contain_text("Give its year")
        for place, year in enumerate((2020, 2024), 1):
            field(tab, f"inventory {place} year").fill(str(year))
        area = sum((1 + at % 4) * 1000 + 210 + at for at in range(60)) * 0.3048**2
        expect(tab.locator(".lead")).to_contain_text(f"60 bridges: 24 good, 24 fair and 12 poor, with {area:,.0f} m²")
        tab.get_by_role("checkbox", name="County").check()
        expect(tab.locator(".lead")).to_contain_text("50 of 60 bridges chosen")

        field(tab, "yearly budget").fill("400k")
        field(tab, "first year").fill("2027")
        field(tab, "horizon").fill("8")
        expect(tab.get_by_text("= 400,000")).to_be_visible()
        button(tab, "Split into funds").click()
        button(tab, "Add a fund").click()
        type_cells(tab, "decks", "100,000", "", "deck")
        button(tab, "Add a target").click()
        type_cells(tab, "poor", "20%", "", "2030")
        button(tab, "Edit these prices").click()
        field(tab, "works deck cost").fill("10000 + 400 * area")
        field(tab, "Scenario").fill("Base")
        expect(tab.locator(".bar")).to_contain_text("No fault found")
        assert_usable(tab)
        first = run(tab)
        expect(answer(tab)).to_contain_text("2027")
        assert_usable(tab)
        given = proxy.get(f"/v1/jobs/{first}/request").json()["input"]
        assert given["funds"] == [
            {"id": "main", "yearly": 400_000},
            {"id": "decks", "yearly": 100_000, "works": ["deck"]},
        ]
        assert given["targets"] == [{"id": "poor", "poor_area_at_most": 0.2, "from_year": 2030}]

        result = proxy.get(f"/v1/jobs/{first}/result").json()
        work = result["programme"][0]
        link(tab, "Bridges").click()
        expect(tab.locator(".paged [role=status]")).to_have_text("1 to 50 of 50 bridges")
        field(tab, "Search").fill("onerror")
        expect(tab.locator(".paged tbody tr")).to_contain_text([MARKUP])
        tab.locator(".map").click()  # the map has moved to the one bridge that is left
        expect(tab.locator(".bridge h2")).to_have_text(f"B7: {MARKUP}")
        expect(tab.locator(".bridge tbody tr").last).to_contain_text(f"{result['forecast']['poor']['B7'][-1]:.0%}")
        tab.locator(".bridge").get_by_label("Work").select_option("preserve")
        tab.locator(".bridge").get_by_label("Year").select_option("2029")
        button(tab, "Commit").click()
        field(tab, "Search").fill("")
        tab.locator(".filters").get_by_label("Condition").select_option("poor")
        button(tab, "m²").click()
        poor = sorted((each["area"], name) for name, each in result["bridges"].items() if each["condition"] == "poor")
        expect(tab.locator(".paged tbody a")).to_have_text([name for _, name in poor])
        tab.locator(".filters").get_by_label("Condition").select_option("")
        link(tab, work["bridge"]).click()
        tab.reload()
        expect(tab.locator(".bridge")).to_contain_text(f"{work['work']} in 2027, for {work['cost']:,.0f}")
        button(tab, "Exclude all works").click()
        expect(tab.locator(".bar")).to_contain_text("2 changes")
        assert_usable(tab)
        field(tab, "Scenario").fill("Amended")
        button(tab, "Run again").click()
        expect(tab.locator("h1")).to_have_text("county-2024: Amended")

        link(tab, "Compare").click()
        link(tab, "county-2024: Base").click()
        changed = field(tab, "The changed works")
        expect(changed.locator("tr", has=link(tab, work["bridge"]))).to_contain_text("only in A")
        expect(changed.locator("tr", has=link(tab, "B7"))).to_contain_text("2029")
        assert_usable(tab)
        with tab.context.browser.new_context(ignore_https_errors=True) as colleague:
            other = colleague.new_page()
            other.goto(tab.url)
            field(other, "API key").fill(key)
            expect(other.locator(".summary")).to_have_text(tab.locator(".summary").text_content())

        link(tab, "county-2024: Amended").click()
        name, content = saved(tab, button(tab, "Save the workbook"))
        assert re.fullmatch(r"county-2024_Amended-[0-9a-f]{6}-workbook\.xlsx", name)
        rows = list(openpyxl.load_workbook(io.BytesIO(content))["programme"].values)
        assert [row for row in rows if {"B7", "preserve", 2029} <= set(row)]
        assert not [row for row in rows if work["bridge"] in row]


def test_an_engineer_edits_a_model_and_plans_again_after_a_reading_by_keyboard(tab, tmp_path):
    def enter(control, text=None):
        tab_to(tab, control)
        tab.keyboard.press("Enter") if text is None else tab.keyboard.type(text)

    with serving(tmp_path) as url, Client(url) as client:
        tab.goto(url)
        enter(button(tab, "Open one bridge"))
        expect(tab.locator(".range svg")).to_have_count(5)
        enter(field(tab, "asset id"), "Pier 4")
        enter(field(tab, "variables live load mean"), "650")
        expect(tab.locator("tr", has=field(tab, "variables live load mean"))).to_contain_text("571 to 735")
        enter(button(tab, "Add a variable"))
        type_cells(tab, "snow", "gum", "40", "10")
        enter(field(tab, "limit states buckling"), "capacity - dead_load - live_load - snwo")
        expect(tab.locator("tr", has=field(tab, "limit states buckling"))).to_contain_text("Did you mean 'snow'?")
        assert_usable(tab)
        for _ in "snwo":
            tab.keyboard.press("Backspace")
        tab.keyboard.type("snow")
        tab.keyboard.press("Control+Enter")
        expect(answer(tab)).to_be_visible()
        first = tab.url.rpartition("/")[2]
        structure = client.request(first)["input"]["structure"]
        assert structure["variables"]["snow"] == {"dist": "gumbel", "mean": 40, "std": 10}
        assert_usable(tab)

        enter(field(tab, "By whom"), "the laboratory")
        enter(field(tab, "modulus: log(E)"), "33.5\n")
        expect(tab.locator(".failure")).to_contain_text(re.compile(r"log\(E\) as 33.5, where about 3\.2\d to 3\.7\d"))
        enter(link(tab, "Go back to the plan before it"))
        expect(field(tab, "modulus: log(E)")).to_have_value("33.5")
        enter(field(tab, "modulus: log(E)"), "3,45\n")
        expect(tab.locator(".steps .fault")).to_contain_text("Write 3.45")
        field(tab, "modulus: log(E)").fill("3.45")
        tab.keyboard.press("Enter")
        expect(tab).not_to_have_url(re.compile(first))
        expect(answer(tab)).to_be_visible()
        expect(field(tab, "modulus: log(E)")).to_have_count(0)
        second = tab.url.rpartition("/")[2]

        enter(link(tab, "History"))
        known = tab.locator("tbody tr")
        expect(known).to_contain_text(["The first request", "action: modulus, value: 3.45, source: the laboratory"])
        expect(known).to_contain_text([f"{client.result(each)['prior']['beta']:.2f}" for each in (first, second)])
        assert_usable(tab)
        name, report = saved(tab, button(tab, "Save the report"))
        assert name == f"Pier_4-{second[-6:]}-report.html"
        assert b"the laboratory" in report


def test_a_table_of_bridges_is_run_watched_and_sorted(tab, tmp_path):
    table = 'Pier;Height (m);modulus;note\n@A1;9,0;33,5;x\n"B, north";8,2;31;\n007;9,4;30;\n'
    with serving(tmp_path) as url, Client(url) as client:
        tab.goto(url)
        button(tab, "Open many bridges").click()
        button(tab, "Run the batch").click()
        expect(faults(tab)).to_contain_text("Choose a table")
        drop(tab, {"piers.csv": table.replace("8,2", "tall")})
        expect(field(tab, "Column for constants height")).to_have_value("Height (m)")
        field(tab, "Column for variables E mean").select_option("modulus")
        expect(tab.locator(".warnings")).to_have_text("These columns are not used: note.")
        button(tab, "Run the batch").click()
        expect(faults(tab)).to_contain_text("tall")
        assert_usable(tab)
        with tab.expect_response("**/v1/files/*"):
            drop(tab, {"piers.csv": table})
        button(tab, "Run the batch").click()
        expect(tab.locator("[role=status]").first).to_contain_text("3 succeeded")

        jobs = {job.asset_id: job for job in client.jobs()}
        structure = client.request(jobs["007"])["input"]["structure"]
        assert (structure["constants"]["height"], structure["variables"]["E"]["mean"]) == (9.4, 30)
        by_pf = sorted(jobs, key=lambda name: client.result(jobs[name])["prior"]["pf"])
        button(tab, "pf").click()
        expect(tab.locator("tbody a")).to_have_text(by_pf)
        button(tab, "pf").click()
        tab.reload()
        expect(tab.locator("tbody a")).to_have_text(by_pf[::-1])
        assert_usable(tab)
        _, summary = saved(tab, button(tab, "Save the summary"))
        assert [row["asset_id"] for row in csv.DictReader(io.StringIO(summary.decode()))] == ["'@A1", "B, north", "007"]
        link(tab, "007").click()
        tab.get_by_text("Other downloads").click()
        _, result = saved(tab, button(tab, "result.json"))
        assert json.loads(result) == client.result(jobs["007"])
