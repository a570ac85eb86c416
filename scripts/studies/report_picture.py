"""`figures/report.png`: the demo's report, of a simulated recording, in headless Chromium."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from correncoder.errors import ConfigError, require_extra
from correncoder.files import atomic_path
from correncoder.predict.demo import run_demo
from studies.store import figure_path

TABLES: dict[str, Any] = {}
FIGURES: dict[str, Any] = {}


def find_chromium() -> str | None:
    """The path of the system's Chromium or Chrome."""
    names = ("chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def launch_chromium(*flags: str) -> Iterator[Any]:
    """A Playwright browser that can reach no other computer."""
    require_extra("dev", "Opening a page in a browser", "playwright")
    from playwright.sync_api import sync_playwright

    if (chromium := find_chromium()) is None:
        raise ConfigError("No Chromium was found: install it, and put it on the PATH.")
    hosts = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    arguments = ["--disable-background-networking", hosts, *flags]
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=arguments) as browser,
    ):
        yield browser


@contextmanager
def offline_browser() -> Iterator[Any]:
    """A Playwright browser context that can open files and reach no network."""
    with launch_chromium() as browser:
        context = browser.new_context(offline=True, viewport={"width": 1150, "height": 1000})
        context.set_default_timeout(300_000)  # ms, for a busy machine
        yield context


def measure(results: Path, runs: Path) -> None:
    """The picture has no result file behind it, so it is written here."""
    with tempfile.TemporaryDirectory() as folder, offline_browser() as browser:
        run_demo(Path(folder))
        page = browser.new_page()
        page.goto(Path(folder, "report.html").as_uri())
        page.wait_for_selector("body[data-drawn]")
        for button in ("#closer", "#later", "#closer"):  # near enough to see single breaths
            page.click(button)
        bottom = page.locator("#agreement").bounding_box()["y"]
        clip = {"x": 0, "y": 0, "width": page.viewport_size["width"], "height": bottom}
        with atomic_path(figure_path(results, "report")) as partial:
            page.screenshot(path=partial, full_page=True, clip=clip)
