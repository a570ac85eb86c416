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
    says(page, "#source", "give its sampling rate")
    assert page.input_value("#fs") == "" and not drawn(page)  # nothing is left of the last file
    page.keyboard.type(f"{fs}\n")
    says(page, "#source", "the end of a_long_name")


def drawn(page):
    return page.locator("svg path[d^=M]").count()


def test_the_demo_runs_by_keyboard_in_the_dark_after_a_failed_download(page, site):
    assert "no medical device" in page.inner_text("main")
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(18, 22, 27)"
    page.evaluate(
        "real = fetch; fetch = name => /wasm/.test(name) ? Promise.reject() : real(name); 0"
    )
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    says(page, "#error", ".wasm did not load")
    page.evaluate("fetch = real; 0")
    page.keyboard.press("Enter")
    page.wait_for_selector("#rate:text-matches('[0-9]')")
    assert rates(page) == [pytest.approx(14, abs=2), pytest.approx(72, abs=4)]
    assert re.search("true rate is 14.*on purpose", page.inner_text("#source"))
    assert re.fullmatch(r"0:\d\d of 4:59", page.inner_text("#position").strip()) and drawn(page)
    for key in ("Tab", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    assert page.inner_text("#source") == "Stopped." and rates(page) == [None, None]
    assert not drawn(page) and page.is_hidden("#position")

    info = json.loads((site / "breathing.vectors.csv").read_text().partition("\n")[0][1:])
    explained = page.evaluate("import('./display.mjs').then(m => Object.keys(m.REASONS))")
    assert set(explained) == set(info["reasons"]) - {""}


def test_a_dropped_file_needs_its_rate_and_ends_on_its_median(page):
    page.select_option("#speed", "100")
    drop(page, "short.txt", "1\n2\n3\n")
    says(page, "#source", "give its sampling rate")
    page.keyboard.press("Enter")
    assert "sampling rate" in page.inner_text("#source") and page.is_disabled("#stop")
    page.keyboard.type("10\n")
    says(page, "#error", "lasts 0.2 s")

    record = simulate(45, 62.5, 24, heart_rate_bpm=90)
    ppg = 2e5 + 1000 * record.ppg
    play(page, ppg, 62.5)
    assert rates(page) == [pytest.approx(24, abs=1), pytest.approx(90, abs=3)]
    assert re.match(r"(9\d|100)% of the recording is reliable", page.inner_text("#reason"))
    for selector, truth in [("#breathing", record.labels["volume"]), ("#pulse", ppg)]:
        steps = page.get_attribute(f"{selector} .line", "d")
        x, y = np.array(re.findall(r"([\d.]+) (-?[\d.]+)", steps), dtype=float).T
        expected = np.interp(15 + 30 * x / 1000, np.arange(len(ppg)) / 62.5, truth)
        assert np.corrcoef(-y, expected)[0, 1] > 0.6
    assert page.get_attribute("#breathing .starts", "d").count("M") == pytest.approx(10, abs=1)

    ppg[round(12 * 62.5) :] = np.nan
    play(page, ppg, 62.5)
    assert rates(page)[0] is None and "too little" in page.inner_text("#reason")


def test_a_table_with_times_needs_only_its_column(page):
    page.select_option("#speed", "100")
    drop(page, "night.edf", "0\0\0")
    says(page, "#error", "use correncoder predict")
    assert page.is_hidden("#file-form")
    signals = [simulate(30, 25, rate_bpm).ppg for rate_bpm in (12, 22)]
    rows = [f"{40 * i};{a};{b}" for i, (a, b) in enumerate(zip(*signals, strict=True))]
    drop(page, "two.csv", "\n".join(["time (ms);left;<b>right", *rows]))
    page.select_option("#column", label="<b>right")
    assert page.is_hidden("#fs")
    page.click("#file-form button")
    says(page, "#source", "the end of two.csv")
    assert rates(page)[0] == pytest.approx(22, abs=1)


def test_a_pause_and_a_lost_pulse_take_the_rate_away(page):
    script = """async changes => {
        const { Display } = await import("./display.mjs");
        const display = new Display({ fs: 10, waveform_fs: 2, delay_s: 1, window_s: 10 });
        const usual = { rate_bpm: 15, pulse_bpm: 70, reliable: true, reason: "", has_signal: true };
        for (let end_s = 0; end_s < 12; end_s++) {
            const second = { end_s, waveform: [0, 1], breath_starts: [], ...usual };
            display.add(Array(10).fill(1), [{ ...second, ...(end_s > 7 && changes) }]);
        }
    }"""
    for changes, shown, words in [
        ({}, [15, 70], ""),
        ({"has_signal": False}, [None, None], "No pulse"),
        ({"paused": True, "reliable": False}, [None, 70], "A pause"),
    ]:
        page.evaluate(script, changes)
        assert rates(page) == shown and page.inner_text("#reason").startswith(words)
        assert bool(page.get_attribute(".pauses", "d")) == ("paused" in changes)


def test_a_refused_camera_is_explained(page):
    page.click("#camera")
    says(page, "#error", "The camera was refused. Allow it")
    assert page.is_disabled("#stop") and page.is_hidden("video")


# The picture turns grey, as when a finger is lifted. It still pulses, which must not count.
LIFT_FINGER = """async () => {
    const { drawImage } = CanvasRenderingContext2D.prototype;
    CanvasRenderingContext2D.prototype.drawImage = function (...parts) {
        this.filter = "grayscale()";
        drawImage.apply(this, parts);
    };
    const signalAt = () => document.querySelector("video").currentTime, liftedAt = signalAt();
    while (!/No finger/.test(reason.textContent)) await new Promise(go => setTimeout(go, 20));
    return signalAt() - liftedAt;
}"""


def camera_state(page):
    return page.evaluate("document.querySelector('video').srcObject.getTracks()[0].readyState")


def test_a_fingertip_on_the_camera_gives_its_breathing_until_it_is_lifted(page):
    page.context.grant_permissions(["camera"])
    page.click("#camera")
    says(page, "#source", "Keep your finger still")
    assert rates(page) == [None, None]
    # A busy machine drops frames, so the first rates may be off.
    page.wait_for_selector(
        "main:has(#rate:text-matches('^(19|20|21)$')):has(#pulse-rate:text-matches('^8[2-6]$'))"
    )
    assert page.evaluate(LIFT_FINGER) < 3  # seconds of video
    assert rates(page) == [None, None] and "Cover the rear camera" in page.inner_text("#source")
    page.click("#stop")
    assert camera_state(page) == "ended"


def test_a_hidden_tab_releases_the_camera_and_takes_the_wake_lock_again(page):
    def hide(is_hidden):
        script = """value => {
            Object.defineProperty(document, "hidden", { value, configurable: true });
            document.dispatchEvent(new Event("visibilitychange"));
        }"""
        page.evaluate(script, is_hidden)

    page.context.grant_permissions(["camera"])
    page.evaluate("locks = 0; navigator.wakeLock.request = async () => { locks += 1 }; 0")
    page.click("#camera")
    says(page, "#source", "Keep your finger still")
    hide(True)
    assert camera_state(page) == "ended" and "camera is off" in page.inner_text("#source")
    hide(False)
    says(page, "#source", "was off while this tab was hidden")
    assert camera_state(page) == "live" and page.evaluate("locks") == 2
    page.click("#stop")
    hide(True)
    hide(False)
    assert camera_state(page) == "ended" and page.inner_text("#source") == "Stopped."
