"""`figures/web.png`: the page of `examples/web` as it plays its demo, in headless Chromium."""

import runpy
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from correncoder.files import atomic_path
from studies.report_picture import launch_chromium
from studies.store import figure_path

EXAMPLE = Path(__file__).parents[2] / "examples" / "web"


def example() -> dict[str, Any]:
    """The functions of the page's command."""
    return runpy.run_path(str(EXAMPLE / "serve.py"))


@contextmanager
def served(folder: Path) -> Iterator[str]:
    """The address of a built page, which its own server offers meanwhile."""
    with example()["open_server"](folder) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield "http://{}:{}/".format(*server.server_address)
        finally:
            server.shutdown()


def measure(results: Path, runs: Path) -> None:
    """The picture has no result file behind it, so it is written here."""
    with tempfile.TemporaryDirectory() as folder:
        example()["build"](Path(folder))
        with served(Path(folder)) as address, launch_chromium() as browser:
            page = browser.new_page(viewport={"width": 924, "height": 600}, device_scale_factor=1.5)
            page.set_default_timeout(300_000)  # ms, for a busy machine
            page.goto(address)
            page.select_option("#speed", "10")
            page.click("#demo")
            page.wait_for_selector("#breathing .line[d^=M]", state="attached")
            page.wait_for_selector("#breathing .unsure[d='']", state="attached")
            page.select_option("#speed", "1")
            with atomic_path(figure_path(results, "web")) as partial:
                page.screenshot(path=partial, full_page=True)
