"""The report and the index in headless Chromium, opened from a file with the network off."""

import re
import tracemalloc
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone
from importlib.util import find_spec

import numpy as np
import pytest

from correncoder.predict.events import Events
from correncoder.predict.outputs import render_report
from correncoder.predict.summary import summarise, withhold
from correncoder.report import page as module
from correncoder.report.index import render_index
from studies.report_picture import find_chromium, offline_browser

MARKUP = "<img src=x onerror=alert(1)></script><b>{{ 7 * 7 }}"


@pytest.fixture(scope="module")
def browser():
    if find_chromium() is None or find_spec("playwright") is None:
        pytest.skip("needs Playwright, and Chromium on the PATH")
    with offline_browser() as context:
        yield context


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page. Any error, dialog or request beyond its folder fails the test."""
    page, path, trouble = browser.new_page(), tmp_path / "report.html", []
    for event in ("pageerror", "dialog"):
        page.on(event, lambda item: trouble.append(item))
    page.on("console", lambda line: line.type == "error" and trouble.append(line.text))
    page.on("request", lambda r: r.url.startswith(tmp_path.as_uri()) or trouble.append(r.url))

    def open_report(what, width=1150, summary=None):
        text = what if isinstance(what, str) else render_report(what, summary or summarise(what))
        page.set_viewport_size({"width": width, "height": 1000})
        path.write_text(text, encoding="utf-8")
        assert path.stat().st_size < 10_000_000
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]")
        return page

    yield open_report
    page.close()
    assert not trouble


def trace(page, chart, name):
    script = "([chart, name]) => document.getElementById(chart).data.find(t => t.name === name)"
    found = page.evaluate(script, [chart, name])
    return np.array([found["x"], found["y"]], dtype=float)


def span(page, chart):
    return page.evaluate("chart => document.getElementById(chart).layout.xaxis.range", chart)


def shows(page, from_s, to_s):
    """Waits until both charts have this range."""
    script = """range => ['rates', 'signals'].every(id => document.getElementById(id)
        .layout.xaxis.range.every((time_s, i) => Math.abs(time_s - range[i]) < 1))"""
    page.wait_for_function(script, arg=[from_s, to_s], timeout=30_000)


def go_to(page, text):
    page.fill("#time", text)
    page.press("#time", "Enter")


def point(page, time_s):
    """Where a time is on the screen, in the rate chart."""
    box, (first_s, last_s) = (
        page.locator("#rates .nsewdrag").first.bounding_box(),
        span(page, "rates"),
    )
    return box["x"] + box["width"] * (time_s - first_s) / (last_s - first_s), box["y"] + 50


def test_the_charts_show_the_planted_values_and_follow_the_mouse(show, planted):
    page = show(planted(name=MARKUP.replace("/", ""), channel=MARKUP))
    assert page.inner_text("#name") == MARKUP.replace("/", "")
    assert MARKUP in page.inner_text("#facts") and MARKUP in page.inner_text("#agreement")
    assert page.locator("main img").count() == 0

    time_s, trusted = trace(page, "rates", "trusted")
    doubted = trace(page, "rates", "doubted")[1]
    assert np.isfinite(trusted).sum() == 221 and np.nanmax(trusted) == 15
    assert time_s[doubted == 25].tolist() == list(range(115, 135))
    assert set(trace(page, "rates", "reference")[1]) == {16}
    edges_s, height = trace(page, "rates", "no rate shading")
    assert edges_s[height == 1][[0, -1]].tolist() == [214.5, 245]

    page.mouse.move(*point(page, 125))
    page.get_by_text("not reliable: low confidence").last.wait_for()
    page.mouse.click(*point(page, 200))
    shows(page, 170, 230)
    time_s, ppg = trace(page, "signals", "ppg")
    expected = np.where(time_s < 215, np.sin(2 * np.pi * 1.2 * time_s), np.nan)
    np.testing.assert_allclose(ppg - 5e4, expected, atol=0.01)
    time_s, waveform = trace(page, "signals", "waveform")
    guess, is_sure = trace(page, "signals", "guess")[1], time_s < 214.45
    assert np.isnan(waveform[~is_sure]).all() and np.isnan(guess[is_sure]).all()
    drawn = np.where(is_sure, waveform, guess)
    np.testing.assert_allclose(drawn, np.sin(np.pi * time_s / 2), atol=0.01)
    assert "no apnoea detector" in page.inner_text(".limit") and "depth" in page.inner_text(
        ".limit"
    )
    assert trace(page, "signals", "breaths")[0].tolist() == list(range(172, 212, 4))

    page.click("#whole")
    page.mouse.move(*point(page, 60))
    page.mouse.down()
    page.mouse.move(*point(page, 120), steps=3)
    page.mouse.up()
    shows(page, 60, 120)
    page.mouse.dblclick(*point(page, 90))
    page.wait_for_timeout(500)  # a single click takes effect after a delay
    shows(page, 0, 300)

    go_to(page, "2:30")
    shows(page, 120, 180)
    keys = {"ArrowRight": (168, 228), "+": (183, 213), "ArrowLeft": (159, 189), "-": (144, 204)}
    for key, expected in (keys | {"0": (0, 300)}).items():
        page.keyboard.press(key)
        shows(page, *expected)
    go_to(page, "7:00")
    assert page.evaluate("() => time.validationMessage") == "Give a time from 0:00 to 5:00."
    shows(page, 0, 300)


def test_clock_times_follow_summer_time_and_name_their_zone(show, planted):
    start = datetime(2024, 10, 27, 2, 58, tzinfo=timezone(timedelta(hours=2)))
    analysis = planted(start_time=start)
    summary = summarise(analysis)
    summary["input"] |= {"clock_changes": [[120, -3600]], "gaps_s": [[215, 245]]}
    page = show(analysis, summary=summary)
    ticks = page.locator("#rates .xtick").all_text_contents()
    assert ticks[2:6] == ["02:59:00", "02:59:30", "02:00:00", "02:00:30"]
    assert page.text_content("#rates .xtitle") == "Clock time (UTC+02:00, then UTC+01:00)"
    assert page.inner_text("#gaps") == "02:01:35 (30 s)"
    for typed in ("2:01", "02.01", "02.01.00"):
        page.click("#whole")
        go_to(page, typed)
        shows(page, 150, 210)
    page.click("#gaps button")
    shows(page, 200, 260)


def test_a_sensors_jump_in_a_gap_does_not_flatten_the_drawn_pulse(show, planted):
    analysis = planted()
    analysis.recording.ppg[215 * 50 : 245 * 50] = 0
    assert np.nanmin(trace(show(analysis), "signals", "ppg")[1]) > 5e4 - 2


def test_the_page_makes_no_copy_of_a_long_ppg(planted, monkeypatch):
    monkeypatch.setattr(module, "_MOST_PPG_SAMPLES", 10_000)
    analysis = planted()
    recording = replace(analysis.recording, ppg=analysis.recording.ppg.repeat(200), fs=10_000.0)
    summary = summarise(analysis)
    tracemalloc.start()
    module._chart_data(summary, recording, analysis.estimate, None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.1 * recording.ppg.nbytes


def test_go_to_reaches_both_of_a_repeated_hour(show, planted):
    analysis = planted(5400, start_time=datetime(2024, 10, 27, 2))
    summary = summarise(analysis)
    summary["input"] |= {"clock_changes": [[3600, -3600]]}
    page = show(analysis, summary=summary)
    for turn, time_s in ((1, 600), (2, 4200), (1, 600)):
        go_to(page, "02.10")
        shows(page, time_s - 30, time_s + 30)
        assert page.inner_text("#again").startswith(f"{turn} of 2")


def test_the_channel_that_served_is_drawn_and_pauses_are_shown(show, planted):
    analysis = planted()
    pulse, noise = analysis.recording.ppg, np.random.default_rng(0).normal(size=15_000)
    is_late = np.arange(15_000) >= 150 * 50
    channels = np.column_stack([np.where(is_late, pulse, noise), np.where(is_late, noise, pulse)])
    recording = replace(
        analysis.recording,
        ppg=channels[:, 0],
        ppg_channels=channels,
        ppg_channel_names=("red", MARKUP),
    )
    found = replace(analysis.estimate, channel=1 * (analysis.estimate.start_s < 135))
    summary = summarise(analysis) | {"pauses_s": [[120, 138]]}
    page = show(replace(analysis, recording=recording, estimate=found), summary=summary)
    assert page.inner_text("#channels") == f"{MARKUP}, red"
    for typed, middle_s, name in (("1:00", 60, MARKUP), ("4:30", 270, "red")):
        go_to(page, typed)
        shows(page, middle_s - 30, middle_s + 30)
        time_s, ppg = trace(page, "signals", "ppg")[:, -500:]
        assert np.corrcoef(ppg, np.sin(2 * np.pi * 1.2 * time_s))[0, 1] > 0.99
        assert page.inner_text("#channels") == name
    assert page.inner_text("#pauses p >> nth=0") == "2:00 (18 s)"
    page.click("#pauses button")
    shows(page, 105, 153)
    for chart in ("rates", "signals"):
        assert trace(page, chart, "pauses")[0, :4].tolist() == [120, 120, 138, 138]


def period(name, spans_s, rate_bpm, evidence="good"):
    figures = dict.fromkeys(("median_rate_bpm", "q1_rate_bpm", "q3_rate_bpm"), rate_bpm)
    length_s = np.diff(spans_s).sum()
    return figures | {
        **{"period": name, "kind": "condition", "spans_s": spans_s, "evidence": evidence},
        **{"reliable_share": 1, "windows": 9, "note": None},
        **{"duration_s": length_s, "signal_s": length_s, "reliable_s": length_s},
        **{"pulse_bpm": 72, "mean_breath_s": 4, "sd_breath_s": 0.25, "rmssd_breath_s": None},
    }


def test_periods_are_shaded_and_listed_in_the_dark_and_on_paper(show, planted):
    analysis = planted(start_time=datetime(2024, 5, 1, 22, tzinfo=UTC))
    periods = [period(MARKUP, [[0, 60], [150, 200]], 15), period("task", [[90, 150]], 25, "weak")]
    page = show(analysis, summary=withhold(summarise(analysis) | {"periods": periods}))
    assert page.text_content("#signals .xtitle") == "Clock time (UTC)"
    edges_s = trace(page, "rates", "period 0")[0]
    assert set(edges_s[np.isfinite(edges_s)]) == {0, 60, 150, 200}
    cells = page.locator("#periods td").all_inner_texts()
    assert cells[:5] == [f"{MARKUP} in 2 parts", "15.0", "good", "22:00:00", "22:03:20"]
    assert cells[5:7] == ["1 min 50 s", "100%"] and cells[11] == "–"
    page.click("#periods button >> text=task")
    shows(page, 90, 150)

    paper = "() => signals.layout.paper_bgcolor"
    page.emulate_media(color_scheme="dark")
    page.wait_for_function(f"() => ({paper})() === '#1b2129'")
    assert page.evaluate("() => getComputedStyle(document.body).color") == "rgb(228, 233, 239)"
    drawn = "[rates, signals].map(c => [c.firstChild.querySelector('svg').width.baseVal.value, "
    drawn += "c.layout.paper_bgcolor])"
    page.evaluate(f"() => addEventListener('beforeprint', () => {{ window.printed = {drawn} }})")
    page.pdf(format="A4")
    a4_px = (210 - 2 * 15) / 25.4 * 96
    assert all(width < a4_px and tone == "#fff" for width, tone in page.evaluate("() => printed"))
    page.wait_for_function("() => rates.layout.width > 1000")


def test_many_periods_on_a_phone_by_keyboard(show, planted):
    spans_s = {f"trial {i}": [(25 * i, 25 * i + 20)] for i in range(11)}
    page = show(replace(planted(), events=Events(spans_s)), 390)
    assert page.locator("#periods td").all_inner_texts()[1:7] == [
        *"––",
        "0:00",
        "0:20",
        "20 s",
        "–",
    ]
    assert page.locator("li:has(.period)").all_inner_texts()[7:] == [
        "trial 7",
        "3 other conditions",
    ]
    for shade, edges_s in ((0, {0, 20}), (8, {200, 220, 225, 245, 250, 270})):
        drawn_s = trace(page, "rates", f"period {shade}")[0]
        assert set(drawn_s[np.isfinite(drawn_s)]) == edges_s

    name = page.locator("#periods td").first
    page.focus("#periods .wide")
    left = name.bounding_box()["x"]
    page.keyboard.press("ArrowRight")
    page.wait_for_function("() => document.querySelector('#periods .wide').scrollLeft > 20")
    assert name.bounding_box()["x"] == left
    assert page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")


def test_amber_text_has_a_contrast_of_at_least_4_5():
    def luminance(colour):
        srgb = np.array(list(bytes.fromhex(colour))) / 255
        return ((srgb + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722] + 0.05

    page = render_index([])
    themes = zip(*(re.findall(f"--{n}: #(\\w{{6}})", page) for n in ("doubt", "page")), strict=True)
    contrasts = [np.log(luminance(text) / luminance(ground)) for text, ground in themes]
    assert len(contrasts) == 2 and min(np.abs(contrasts)) > np.log(4.5)


def test_a_whole_day_is_small_and_zooms_down_to_pulses(show, planted):
    page = show(planted(86400, start_time=datetime(2024, 5, 1, 22, 0)))
    assert "00:00" in page.locator("#rates .xtick").all_text_contents()
    assert page.is_visible("#binned")
    assert trace(page, "signals", "ppg").shape[1] <= 2400
    page.evaluate("() => { Plotly.relayout('signals', {'xaxis.range': [80000, 80010]}) }")
    page.wait_for_function("() => document.getElementById('signals').data[2].x[0] > 79999")
    time_s, ppg = trace(page, "signals", "ppg")
    assert len(ppg) > 120
    np.testing.assert_allclose(ppg - 5e4, np.sin(2 * np.pi * 1.2 * time_s), atol=0.06)


def test_past_the_caps_the_page_draws_less_and_says_so(show, planted, monkeypatch):
    for name, most in {"WINDOWS": 100, "BREATHS": 10, "PPG_SAMPLES": 300}.items():
        monkeypatch.setattr(module, f"_MOST_{name}", most)
    page = show(planted())
    text = page.inner_text("main")
    assert "One window in 3" in text and "outline" in text and "too many breaths" in text
    time_s, doubted = trace(page, "rates", "doubted")
    assert time_s[doubted == 25].tolist() == list(range(117, 135, 3))
    time_s, ppg = trace(page, "signals", "ppg")
    np.testing.assert_allclose(np.abs(ppg[time_s < 210] - 5e4), 1, atol=0.02)


def fits(page):
    """Whether every cell, and the page, ends inside the window."""
    script = """() => document.documentElement.scrollWidth <= innerWidth &&
        [...document.querySelectorAll('td, th')].slice(0, 100)
        .every(cell => cell.getBoundingClientRect().right <= innerWidth - 20)"""
    return page.evaluate(script)


def test_on_a_phone_with_a_pause_and_a_reference_of_another_kind(show, planted):
    analysis = planted()
    analysis.estimate.waveform[:700] *= 0.01
    analysis.estimate.reason[[*range(10, 20), *range(25, 35)]] = "low confidence"
    analysis.estimate.reliable[:] = analysis.estimate.reason == ""
    page = show(replace(analysis, reference=replace(analysis.reference, kind="capnogram")), 390)
    go_to(page, "0:15")
    assert fits(page) and page.locator("#agreement tr").count() == 7
    layout = page.evaluate("() => document.getElementById('signals').layout")
    assert np.ptp(layout["yaxis3"]["range"]) > 2  # the pause is not blown up into breaths
    assert layout["yaxis2"]["domain"][1] < layout["yaxis"]["domain"][0]
    page.click("#wider")
    time_s, solid = trace(page, "signals", "waveform")
    is_doubted = (np.abs(time_s - 29.5) < 5) | (np.abs(time_s - 44.5) < 5)
    assert np.sum(np.isnan(solid) != is_doubted) <= 4  # the samples on the edges
    assert trace(page, "signals", "breaths")[0].tolist() == [*range(0, 24, 4), 52, 56, 60]

    page.locator("#signals").scroll_into_view_if_needed()
    box, before = page.locator("#signals").bounding_box(), page.evaluate("() => scrollY")
    touch = page.context.new_cdp_session(page)
    touch.send("Emulation.setTouchEmulationEnabled", {"enabled": True})
    for step, kind in enumerate(["touchStart", *["touchMove"] * 5, "touchEnd"]):
        points = [{"x": 200, "y": box["y"] + 130 - 20 * step}] * (kind != "touchEnd")
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    page.wait_for_function("y => scrollY > y + 50", arg=before, timeout=30_000)
    shows(page, 0, 60)


def test_the_index_sorts_a_thousand_rows_and_keeps_names_as_text(show, planted, tmp_path):
    summary = summarise(planted(), [MARKUP])
    entries = [
        summary
        | {"folder": f"n{i}", "has_report": True}
        | {"rate": summary["rate"] | {"median_bpm": 5 + i * 7 % 30}}
        for i in range(998)
    ]
    entries[0]["folder"] = "javascript:a #1%"
    entries.insert(1, {"file": MARKUP, "error": MARKUP, "warnings": []})
    entries.insert(2, withhold(summary | {"folder": "weak", "evidence": {"grade": "weak"}}))
    text = render_index(entries)
    assert len(text) < 1_200_000
    page = show(text)

    def column(number):
        return page.locator(f"#recordings td:nth-child({number})").all_text_contents()

    assert column(1)[0] == MARKUP and page.locator("main img").count() == 0
    assert column(1)[2:13] == [f"n{i}" for i in range(1, 12)]
    link = page.evaluate("() => document.querySelector('tbody a').href")
    assert link == (tmp_path / "javascript:a #1%" / "report.html").as_uri()
    for first, last in (("5.0", "34.0"), ("34.0", "5.0")):
        page.get_by_role("button", name="breaths/min").click()
        assert [column(2)[i] for i in (0, 997, 998, 999)] == [first, last, "–", "–"]
    page.click("th button >> nth=0")
    assert column(1)[2:13] == [f"n{i}" for i in range(1, 12)]
    bars = page.locator(".bars >> nth=0").locator("i").evaluate_all("all => all.map(i => i.title)")
    assert bars[3] == f"6 to 8: {sum(i * 7 % 30 in (1, 2) for i in range(998))} recordings"
    assert fits(page)
    assert all(fits(show(render_index(entries[:20]), width)) for width in (390, 960))


def test_the_index_shows_everyone_and_all_that_it_leaves_out(show, planted):
    summary = summarise(planted()) | {"baseline": "rest"}
    both = [period("task", [[0, 100]], 16), period("rest", [[100, 200]], 12)]
    entries = [
        summary | {"folder": f"p{i}", "subject": f"p{i}", "periods": both[: 1 + (i < 14)]}
        for i in range(14, 0, -1)
    ]
    entries[0]["pauses_s"] = [[10, 30]]
    kept = [{"folder": "old", "file": "old.csv", "reason": "deleted", "has_report": True}]
    passed_over = [{"file": MARKUP, "reason": "It holds no PPG."}]
    page = show(render_index(entries, kept, passed_over, waiting=["late.csv"]))
    people = page.locator("#conditions tbody td:first-child").all_inner_texts()
    assert people == [f"p{i}" for i in range(1, 15)]
    assert page.locator("#conditions .wide").evaluate("box => box.scrollHeight <= box.clientHeight")
    assert page.inner_text("#conditions tfoot td >> nth=-1") == "+4.0 (n = 13)"
    assert re.findall(r"\w+ pauses?", page.inner_text("main")) == ["1 pause"]
    assert "late.csv" in page.inner_text("#unfinished")
    assert page.inner_text("#kept li") == "old old.csv: deleted"
    assert page.inner_text("#passed-over li") == f"{MARKUP} It holds no PPG."
    assert not re.search("unfinished|passed over|Earlier", render_index(entries))


def test_the_index_says_what_it_knows_and_keeps_its_order(show, planted, tmp_path):
    analysis = planted()
    summary = summarise(analysis) | {"has_report": True}
    entries = [
        summary
        | {"folder": folder, "subject": folder[0]}
        | {"periods": [period("rest", [[0, 100]], rest), period("task", [[100, 200]], task)]}
        for folder, rest, task in (("a1", 10, 14), ("a2", 12, 16), ("b", 13, 19), ("c", 30, 40))
    ]
    entries[2]["input"] = summary["input"] | {"duration_s": 12_000, "gap_s": 11_520}
    entries[3]["error"] = "The rerun failed."
    ((name, script),) = module.shared_files().items()
    (tmp_path / name).write_text(script, encoding="utf-8")
    (tmp_path / "index.html").write_text(render_index(entries), encoding="utf-8")
    (tmp_path / "b").mkdir()
    report = module.render(summary, analysis.recording, analysis.estimate, None, in_cohort=True)
    (tmp_path / "b/report.html").write_text(report, encoding="utf-8")
    assert len(report) < 100_000
    page = show(render_index(entries))

    def texts(selector):
        return [re.sub(r"\s+", " ", text) for text in page.locator(selector).all_inner_texts()]

    assert "two thirds" in page.inner_text("#grades")
    assert texts("#recordings td:nth-child(6)")[2] == "8 min of 3 h 20 min: 96% is gaps"
    assert texts(".histograms .hint")[0].startswith("3 recordings")
    assert texts("#conditions tr")[1:] == [
        "a 11.0 15.0",
        "b 13.0 19.0",
        "median 12.0 17.0",
        "median change +5.0 (n = 2)",
    ]
    assert page.locator("#conditions circle").count() == 4
    assert {"people 2 2", "windows 723 663", "bias -0.17 -1.00"} <= set(texts("#agreement tr"))

    page.goto((tmp_path / "index.html").as_uri())
    page.get_by_role("button", name="recording").dblclick()
    page.get_by_role("button", name="length").click()
    for leave in (page.go_back, page.locator("#back").click):
        page.get_by_role("link", name="b", exact=True).click()
        page.wait_for_selector("#rates .xtick")
        leave()
        page.wait_for_selector("[aria-sort=ascending]")
        assert texts("#recordings td:first-child") == ["c", "a2", "a1", "b"]

    page.set_viewport_size({"width": 700, "height": 1000})
    page.emulate_media(media="print")
    assert page.evaluate("() => getComputedStyle(recordings).display") == "table"
    assert page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")
