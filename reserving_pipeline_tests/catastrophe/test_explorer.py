import http.client
import re
import shutil
import subprocess
import sys
import tomllib

import polars as pl
import pytest

from reserving_pipeline_tests.catastrophe.projects import EVENTS, LAYER, THREE_EVENTS, project

pytest.importorskip("shiny", reason="the explorer extra is not installed")
playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
playwright.expect.set_options(timeout=60_000)
MAIN = "from reserving_pipeline.cli.main import main; main()"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("explorer")


@pytest.fixture(scope="module")
def address(folder):
    project(folder, EVENTS + LAYER.replace('"cat"', '"<b>cat</b>"'), events=THREE_EVENTS)
    command = [sys.executable, "-c", MAIN, "treaties", str(folder), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"127\.0\.0\.1:\d+", server.stdout.readline())[0]
        finally:
            server.terminate()


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (chromium := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("no chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser, address):
    with browser.new_page() as page:
        page.set_default_timeout(60_000)
        page.goto(f"http://{address}")
        yield page


def expect_premium(page, text):
    row = page.locator("#a_result tr", has_text="<b>cat</b>")
    playwright.expect(row.locator("td").nth(2)).to_have_text(text)


def test_changing_an_attachment_shows_the_right_premium(page):
    expect_premium(page, "240")
    page.fill("#a1_attachment", "2500")
    # 0.1 * 500 + 0.01 * 4,000
    expect_premium(page, "90")

    page.get_by_role("tab", name="Compare A and B").click()
    row = page.locator("#comparison tr", has_text="Technical premium")
    playwright.expect(row.locator("td")).to_have_text(["Technical premium", "90", "240", "+150"])

    page.get_by_role("tab", name="Tables").click()
    playwright.expect(page.locator("#browser")).to_contain_text("closed form")
    assert pl.read_csv(downloaded(page, "#download"))["pure_premium"][0] == pytest.approx(90)
    terms = tomllib.loads(downloaded(page, "#download_terms").read_text())
    assert terms["treaties"][0]["attachment"] == 2_500


def downloaded(page, button):
    playwright.expect(page.locator(button)).to_have_attribute("href", re.compile("session"))
    with page.expect_download() as download:
        page.click(button)
    return download.value.path()


def test_bad_terms_and_bad_files_get_a_message_in_the_page(page, folder):
    alert = page.get_by_role("alert").first
    expect_premium(page, "240")
    page.fill("#a1_limit", "0")
    playwright.expect(alert).to_contain_text('the limit of "<b>cat</b>" is 0')
    page.fill("#a1_limit", "1000")
    expect_premium(page, "110")
    try:
        for row, message in (
            ("4,-1,5", "the rate is negative"),
            ("3,0.1,5", 'duplicate event "3"'),
        ):
            (folder / "events.csv").write_text(f"{THREE_EVENTS}{row}\n")
            page.reload()
            playwright.expect(alert).to_contain_text(message)
    finally:
        (folder / "events.csv").write_text(THREE_EVENTS)


@pytest.mark.parametrize(
    ("headers", "status"),
    [({}, 200), ({"Host": "other.invalid"}, 403), ({"Origin": "http://other.invalid"}, 403)],
)
def test_only_the_explorers_own_page_is_answered(address, headers, status):
    connection = http.client.HTTPConnection(address, timeout=60)
    connection.request("GET", "/", headers=headers)
    assert connection.getresponse().status == status
    connection.close()
