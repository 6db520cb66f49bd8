"""The pages in Chromium, with no network: on a desktop, on a phone, and printed."""

import base64
import os
import re
import shutil

import pytest

from robaudit._cli import main
from tests.report import pages

FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--disable-dev-shm-usage"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
)
# The printable width of A4 with the page's margins, in CSS pixels.
PAPER = 680


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    names = ("chromium", "google-chrome", "chromium-browser")
    program, driver = (
        next(filter(None, map(shutil.which, names)), None),
        shutil.which("chromedriver"),
    )
    if program is None or driver is None:
        pytest.skip("needs Chromium and chromedriver: apt-get install chromium chromium-driver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    profile = f"--user-data-dir={tmp_path_factory.mktemp('profile')}"
    for flag in (*FLAGS, profile, *["--no-sandbox"] * is_root):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


@pytest.fixture(scope="module", params=["report", "batch"])
def address(request, browser, tmp_path_factory):
    """A page whose names and labels are long and full of markup."""
    folder = tmp_path_factory.mktemp("page")
    data, config, page = (str(folder / name) for name in ("data.csv", "paper.yaml", "page.html"))
    pages.marked_up().to_csv(data, index=False)
    (folder / "paper.yaml").write_text(
        f"defaults: {{data: data.csv, effort: 0.02}}\naudits:\n"
        f"- {{name: '{pages.MARKUP}', formula: '{pages.MARKUP_FORMULA}'}}\n"
        f"- {{name: {'long' * 20}, formula: second ~ z, cluster: '{pages.CLUSTER}'}}\n",
        encoding="utf-8",
    )
    flags = "--cluster", pages.CLUSTER, "--id", "name", "--effort", "0.02"
    commands = {
        "report": ["report", data, pages.MARKUP_FORMULA, *flags, "--out", page],
        "batch": ["batch", config, "--report", page],
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROBAUDIT_CACHE", str(folder / "cache"))
        assert main(commands[request.param]) == 0
    return (folder / "page.html").as_uri()


def visit(browser, address, width, media="screen"):
    metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media})
    browser.get(address)
    return lambda expression: browser.execute_script(f"return {expression}")


@pytest.mark.parametrize("width", [1200, 700, 360])
def test_it_stands_alone_and_fits_the_screen(browser, address, width):
    ask = visit(browser, address, width)
    assert ask("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
    assert ask("performance.getEntriesByType('resource').length + document.scripts.length") == 0
    assert browser.get_log("browser") == []
    images = ask("[...document.images].map(own => [own.naturalWidth, own.width, own.alt])")
    assert len(images) >= 12
    assert all(natural and shown > 0.75 * natural and alt for natural, shown, alt in images)
    assert ask("[...document.links].every(own => document.querySelector(own.hash))")
    assert pages.MARKUP in ask("document.body.innerText")


def test_proven_and_found_differ_without_colour(browser, address):
    ask = visit(browser, address, 360)
    look = "(own => [getComputedStyle(own).borderStyle, own.innerText[0]])"
    assert ask(f"{look}(document.querySelector('td .proven'))") == ["solid", "≥"]
    assert ask(f"{look}(document.querySelector('td .found'))") == ["dashed", "≤"]


def test_it_prints_with_nothing_cut_off(browser, address):
    ask = visit(browser, address, PAPER, "print")
    clipped = "own => own.clientWidth && own.scrollWidth > own.clientWidth + 1"
    assert (
        ask(f"[...document.querySelectorAll('*')].filter({clipped}).map(own => own.tagName)") == []
    )
    content = base64.b64decode(browser.execute_cdp_cmd("Page.printToPDF", {})["data"])
    assert 3 <= len(re.findall(rb"/Type /Page\b", content)) <= 16
