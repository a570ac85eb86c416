"""The live page in headless Chromium, whose camera plays a video of a simulated fingertip."""

import json
import re
from importlib.util import find_spec

import numpy as np
import pytest

from correncoder import simulate
from studies.report_picture import find_chromium, launch_chromium
from studies.web_picture import served


def write_fingertip(path):
    """A red video of 20 breaths and 84 beats a minute, whose pulse is 3 levels of 255 high."""
    rng = np.random.default_rng(0)
    colour = np.repeat(np.uint8([105, 200]), 32 * 24).tobytes()
    with path.open("wb") as video:
        video.write(b"YUV4MPEG2 W64 H48 F30:1 Ip A1:1 C420jpeg\n")
        for value in simulate(60, 30, 20, heart_rate_bpm=84).ppg:
            brightness = np.uint8(rng.normal(90 - 3 * value, 1, 64 * 48))
            video.write(b"FRAME\n" + brightness.tobytes() + colour)


@pytest.fixture(scope="module")
def browser(need, site, tmp_path_factory):
    need(find_chromium() and find_spec("playwright"), "Playwright, and Chromium on the PATH")
    write_fingertip(video := tmp_path_factory.mktemp("camera") / "fingertip.y4m")
    camera = ["--use-fake-device-for-media-stream", f"--use-file-for-fake-video-capture={video}"]
    thrift = ["--disable-gpu", "--js-flags=--liftoff-only"]
    with (
        served(site) as address,
        launch_chromium(*camera, *thrift, "--deny-permission-prompts") as chromium,
    ):
        viewport = {"width": 390, "height": 800}
        context = chromium.new_context(base_url=address, viewport=viewport, color_scheme="dark")
        context.set_default_timeout(180_000)  # ms, for a busy machine
        yield context, address


@pytest.fixture
def page(browser):
    """An error, or any request but for one of the page's own files, fails the test."""
    context, address = browser
    page, trouble = context.new_page(), []
    own = re.compile(re.escape(address) + r"[\w.-]*")
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda line: line.type == "error" and trouble.append(line.text))
    page.on("request", lambda r: (r.method == "GET" and own.fullmatch(r.url)) or trouble.append(r))
    page.goto("/")
    yield page
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    page.close()
    context.clear_permissions()
    assert not trouble


def says(page, selector, words):
    page.wait_for_selector(f"{selector}:has-text('{words}')")


def rates(page):
    """The breathing rate and the pulse rate on show, read at one moment."""
    texts = page.locator("#rate, #pulse-rate").all_text_contents()
    return [None if text == "–" else int(text) for text in texts]


def drop(page, name, text):
    script = """([name, text]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([text], name));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    page.evaluate(script, [name, text])


def play(page, ppg, fs):
    drop(page, "a_long_name_" * 5 + "<b>.csv", "ppg\n" + "\n".join(map(str, ppg)))
    page.keyboard.type(f"{fs}\n")
    says(page, "#source", "the end of a_long_name")


def test_the_demo_runs_by_keyboard_in_the_dark(page, site):
    assert "no medical device" in page.inner_text("main")
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(18, 22, 27)"
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    page.wait_for_selector("#rate:text-matches('[0-9]')")
    assert rates(page) == [pytest.approx(14, abs=2), pytest.approx(72, abs=4)]
    for key in ("Tab", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    assert page.inner_text("#source") == "Stopped." and rates(page) == [None, None]

    info = json.loads((site / "breathing.vectors.csv").read_text().partition("\n")[0][1:])
    explained = page.evaluate("import('./display.mjs').then(m => Object.keys(m.REASONS))")
    assert set(explained) == set(info["reasons"]) - {""}


def test_a_dropped_file_needs_its_rate_and_shows_a_rate_only_while_reliable(page):
    page.select_option("#speed", "100")
    drop(page, "short.txt", "1\n2\n3\n")
    page.keyboard.press("Enter")
    assert "sampling rate" in page.inner_text("#source") and page.is_disabled("#stop")
    page.keyboard.type("10\n")
    says(page, "#error", "lasts 0.2 s")

    record = simulate(45, 62.5, 24, heart_rate_bpm=90)
    ppg = 2e5 + 1000 * record.ppg
    play(page, ppg, 62.5)
    assert rates(page) == [pytest.approx(24, abs=1), pytest.approx(90, abs=3)]
    assert page.inner_text("#reason") == page.inner_text("#error") == ""
    for selector, truth in [("#breathing", record.labels["volume"]), ("#pulse", ppg)]:
        steps = page.get_attribute(f"{selector} .line", "d")
        x, y = np.array(re.findall(r"([\d.]+) (-?[\d.]+)", steps), dtype=float).T
        expected = np.interp(15 + 30 * x / 1000, np.arange(len(ppg)) / 62.5, truth)
        assert np.corrcoef(-y, expected)[0, 1] > 0.6
    assert page.get_attribute("#breathing .starts", "d").count("M") == pytest.approx(10, abs=1)

    ppg[round(36 * 62.5) : round(39 * 62.5)] = np.nan  # the graph still gives its best guess
    play(page, ppg, 62.5)
    assert rates(page)[0] is None and "signal was lost" in page.inner_text("#reason")


def test_a_refused_camera_is_explained(page):
    page.click("#camera")
    says(page, "#error", "The camera was refused. Allow it")
    assert page.is_disabled("#stop") and page.is_hidden("video")


def test_a_fingertip_on_the_camera_gives_its_breathing(page):
    page.context.grant_permissions(["camera"])
    page.click("#camera")
    says(page, "#source", "Keep your finger still")
    says(page, "#reason", "needs more signal")
    assert rates(page) == [None, None]
    # A busy machine drops frames, so the first rates may be off.
    page.wait_for_selector(
        "main:has(#rate:text-matches('^(19|20|21)$')):has(#pulse-rate:text-matches('^8[2-6]$'))"
    )
    page.click("#stop")
    state = "document.querySelector('video').srcObject.getTracks()[0].readyState"
    assert page.evaluate(state) == "ended"
