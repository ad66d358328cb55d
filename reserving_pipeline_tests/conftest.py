import os
import shutil
from pathlib import Path

import pytest

if "PYTEST_XDIST_WORKER" in os.environ:
    # The workers already fill the cores, and spinning thread pools would fight over them.
    for pool in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(pool, "1")


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not os.environ.get("RESERVING_SLOW_TESTS"):
        pytest.skip("RESERVING_SLOW_TESTS is not set")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of outside books and reference results, which is no part of the project."""
    folder = os.environ.get("RESERVING_REFERENCE_DATA")
    if not folder:
        pytest.skip("RESERVING_REFERENCE_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture
def page():
    """A tab in headless Chromium."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        tab = browser.new_page(viewport={"width": 1500, "height": 950})
        tab.set_default_timeout(90_000)
        yield tab
        browser.close()
