"""The workbench as an actuary uses it."""

import re
import shutil
import sys

import polars as pl
import pytest
from playwright.sync_api import expect

from reserving_pipeline.workbench.sitting import Sitting
from reserving_pipeline_tests.processes import service, wait_until
from reserving_pipeline_tests.workbench.sittings import (
    AS_OF,
    HOME,
    MOTOR,
    TOKEN,
    closed_reserve,
    served,
    sitting_on,
)

expect.set_options(timeout=30_000)


@pytest.fixture
def page(page):
    """No script may fail, and nothing may be asked of another machine."""
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or faults.append(r.url))
    yield page
    assert faults == []


def press(page, name):
    page.get_by_role("button", name=name).click()


def type_into(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")


def shown_reserve(page):
    """To the cent, once every edit is in."""
    page.wait_for_selector("body:not(.waiting)")
    return float(page.locator("#reserve").get_attribute("title").replace(",", ""))


def visit_every_page(page):
    for name in ("Triangle", "Estimates", "Diagnostics", "Link ratios", "Selections", "Overview"):
        link = page.get_by_role("link", name=re.compile(f"^{name}"))
        link.click()
        expect(link).to_have_attribute("aria-current", "page")
        expect(page.locator(".stale, .bad")).to_have_count(0)
        assert not re.search(r"NaN|undefined|null", page.locator("body").inner_text())


def test_the_close_books_the_workbenchs_figure_on_loss_runs(page, reference_data, tmp_path):
    for file in (reference_data / "books/loss-runs").iterdir():
        shutil.copyfile(file, tmp_path / file.name)
    project, log = tmp_path / "reserving.toml", tmp_path / "log"
    before = project.read_text()
    command = [sys.executable, "-m", "reserving_pipeline", "review", project, "--as-of=2019-12-31"]
    with service(command, log):
        page.goto(wait_until(lambda: re.search(r"http://\S+", log.read_text()), "the address")[0])
        page.get_by_role("navigation").get_by_role("link", name="WC").click()
        seen = [shown_reserve(page)]
        press(page, "Exclude 2016 from 12 months")
        seen.append(shown_reserve(page))
        press(page, "Volume-weighted, 5 years at every age")
        seen.append(shown_reserve(page))
        page.get_by_role("link", name="Estimates").click()
        weights = page.get_by_role("form", name="Weights of several origins")
        weights.get_by_label("Chain ladder on incurred").fill("2")
        weights.get_by_label("Chain ladder on paid").fill("1")
        press(page, "Set weights")
        seen.append(shown_reserve(page))
        assert len(set(seen)) == 4

        press(page, "Save…")
        page.get_by_label("Reason, which").fill("Year-end review.")
        press(page, "Save selections")
        press(page, "Run the close…")
        with page.context.expect_page(timeout=600_000) as report:
            press(page, "Close without challengers")
            expect(page.get_by_role("progressbar")).to_be_visible()
        expect(page.get_by_role("dialog")).to_contain_text(f"{seen[-1]:,.2f}, the saved figure")
        shown_range = page.locator("#range").inner_text()
        expect(report.value.locator("body")).to_contain_text("Year-end review.")

    booked = pl.read_csv(tmp_path / "output/2019-12-31/tables/booked.csv")
    assert booked["reserve"].sum() == pytest.approx(seen[-1], abs=0.005)
    total = pl.read_csv(tmp_path / "output/2019-12-31/tables/booked_range.csv").row(-1, named=True)
    assert shown_range == f"{total['low'] / 1e6:.4g}m to {total['high'] / 1e6:.4g}m"
    start = '\n[[close.selections]]\nreason = "Year-end review."\nsegments = ["WC"]\n'
    assert project.read_text() == before + (
        f'{start}valid_from = 2019-12-31\nmeasure = "paid"\nwindow = 5\n'
        'excluded_ratios = [{ origin = "2016", development = 12 }]\n'
        f"{start}valid_from = 2019-12-31\n"
        "weights = { incurred_chain_ladder = 2, paid_chain_ladder = 1 }\n"
    )


def test_a_small_book_is_reviewed_by_keyboard_and_saved(page, tmp_path):
    name = "<img src=x onerror=alert(1)> & Motor"
    with served(sitting_on(tmp_path, segments={name: MOTOR, "Home": HOME})) as address:
        page.goto(f"{address}/?token={TOKEN}")
        reserve = page.locator("#reserve")
        expect(reserve).to_have_text("285")
        page.keyboard.press("1")
        expect(page.get_by_role("heading", name=name)).to_be_visible()
        page.get_by_role("button", name="diagonal of 2017").focus()
        for key in ("ArrowRight", "ArrowDown", "Space"):
            page.keyboard.press(key)
        # Without 2017's 2.5 the first factor is 1.75, which takes 34.375 off.
        expect(reserve).to_have_text("251")
        expect(
            page.get_by_role("button", name="Exclude 2017 from 12", pressed=True)
        ).to_be_focused()
        page.keyboard.press("c")
        expect(page.get_by_role("complementary")).to_contain_text("Motor2017")
        page.keyboard.press("Control+z")
        expect(reserve).to_have_text("285")

        for label, text, message in (
            ("Tail factor", "105", "Write 105% as 1.05"),
            ("Factor from 12 months", "1,050", "has a comma"),
        ):
            kept = page.get_by_label(label).input_value()
            type_into(page, label, text)
            expect(page.get_by_role("alert")).to_contain_text(message)
            expect(page.get_by_label(label)).to_have_value(kept)
        expect(reserve).to_have_text("285")

        press(page, "Simple from 24 months")
        expect(reserve).to_have_text("322")
        page.get_by_role("button", name=re.compile(r"Exponential \d")).click()
        page.get_by_role("link", name="Estimates").click()
        type_into(page, "Weight of Blend of methods in 2018", "3")
        type_into(page, "Ultimate by hand for 2019", "1,000")
        expect(page.get_by_role("row", name=re.compile("^2019"))).to_contain_text("900")
        visit_every_page(page)
        assert page.locator("img").count() == 0

        shown = shown_reserve(page)
        page.keyboard.press("Control+s")
        press(page, "Save selections")
        expect(page.get_by_role("dialog")).to_contain_text("Give a reason")
        page.get_by_label("Reason, which").fill("<b>Bold</b>")
        press(page, "Save selections")
        expect(page.locator("#change")).to_have_text("0")
        page.keyboard.press("s")
        expect(page.get_by_role("main")).to_contain_text("<b>Bold</b>")
    assert closed_reserve(tmp_path) == pytest.approx(shown, abs=0.005)


def test_a_triangle_book_has_every_page_and_no_claims(page, tmp_path):
    cells = [
        {"origin": 2016 + year, "age": 12 * (age + 1), "incurred": amount}
        for year, row in enumerate(MOTOR)
        for age, amount in enumerate(row)
    ]
    pl.DataFrame(cells).write_csv(tmp_path / "cells.csv")
    (tmp_path / "reserving.toml").write_text(
        '[triangles]\npath = "cells.csv"\namounts = "cumulative"\norigin = "origin"\n'
        'development = "age"\nincurred = "incurred"\n'
    )
    with served(Sitting(tmp_path, AS_OF)) as address:
        page.goto(f"{address}/?token={TOKEN}#page=triangle&origin=2017&age=24")
        expect(page.get_by_role("region", name="The whole book")).to_contain_text(
            "Booked ultimate less incurred275"
        )
        expect(page.get_by_role("complementary")).to_have_count(0)
        page.keyboard.press("1")
        type_into(page, "Factor from 36 months", "1.2")
        expect(page.locator("#change")).to_have_text("+75")
        visit_every_page(page)
