import os
import shutil

import pytest
from filelock import FileLock

from studies.web_picture import EXAMPLE, example


@pytest.fixture(scope="session")
def need():
    """Skips where a tool is absent, except in CI, which must have them all."""

    def check(is_there, what):
        if not is_there:
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")

    return check


@pytest.fixture(scope="session")
def node(need):
    need(shutil.which("node") and (EXAMPLE / "node_modules").is_dir(), "Node, and `make ports`")
    # Node would otherwise spend most of its time optimising WebAssembly that runs only briefly.
    return ["node", "--liftoff-only"]


@pytest.fixture(scope="session")
def site(node, tmp_path_factory):
    """The built page with its graph and test vectors, shared by pytest's processes.

    Its window is short, since the camera runs in real time.
    """
    root = tmp_path_factory.getbasetemp()
    folder = (root.parent if "PYTEST_XDIST_WORKER" in os.environ else root) / "site"
    with FileLock(folder.with_suffix(".lock")):
        if not (folder / "demo.csv").exists():
            example()["build"](folder, export_flags=["--window", "10"])
    return folder
