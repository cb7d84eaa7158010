import shutil

import pytest

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("there is no Chromium on PATH")
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


def visit(browser, run, folder):
    """Open a copy of the page that stands alone, and check that it needs nothing else."""
    address = shutil.copyfile(run / "report.html", folder / "alone.html").as_uri()
    page = browser.new_page(offline=True, viewport={"width": 400, "height": 800})
    complaints, requests = [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == len(list((run / "figures").iterdir())) and min(widths) > 200
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
    assert not complaints
    assert [url for url in requests if not url.startswith("data:")] == [address]
    return page


def test_the_demos_page_works_offline_and_unfolds(browser, demo_run, tmp_path):
    page = visit(browser, demo_run, tmp_path)
    assert "2 sources" in page.inner_text(".headline")
    corner = page.locator("details", has_text="Mode 2.1")
    assert not corner.locator("img").is_visible()
    corner.locator("summary").click()
    assert corner.locator("img").is_visible()


def test_names_show_as_text(browser, function_run, tmp_path):
    page = visit(browser, function_run, tmp_path)
    assert {"<b>x</b>", "$a/b_{$"} <= set(page.locator("thead th").all_inner_texts())
    assert page.inner_text("h1") == "<i>run"
    assert page.locator("b, i").count() == 0
