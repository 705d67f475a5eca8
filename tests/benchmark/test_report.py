import base64
import io
import shutil

import numpy as np
import pytest
from PIL import Image

from sample_runs import AWKWARD_NAMES, record, save, twins
from vcmd import Detection, InputError
from vcmd_bench.reporting import previews, report
from vcmd_bench.reporting.publish import publish
from vcmd_bench.scoring.aggregate import aggregate
from vcmd_bench.scoring.merge import merge
from vcmd_datasets.model import Truth

MARKUP_NAME = "<img src=x onerror=alert(1)>"
LUMA = np.random.default_rng(0).integers(0, 255, (30, 33, 47), np.uint8)
QUIET = ["background-networking", "component-update", "sync", "quic"]


def columns(start, stop):
    mask = np.zeros(LUMA.shape, bool)
    mask[10:22, :, start:stop] = True
    return mask


PREVIEW = previews.make_preview(
    LUMA, Detection(True, 1, columns(10, 40)), Truth(columns(0, 20), ignore=columns(30, 45))
)


def test_an_overlay_colours_each_kind_of_pixel():
    frames = {frame["index"]: frame for frame in PREVIEW["frames"]}
    assert [index for index, frame in frames.items() if not frame["overlay"]] == [5, 25]
    pixels = np.asarray(Image.open(io.BytesIO(base64.b64decode(frames[15]["overlay"]))).convert("RGBA"))[0]
    for column, kind in {5: "FN", 15: "TP", 25: "FP", 35: "not counted"}.items():
        assert tuple(pixels[column, :3]) == previews.COLOURS[kind]
    assert pixels[42, 3] == pixels[46, 3] == 0


def test_a_preview_is_never_shown_for_other_code_and_a_newer_one_is_refused(tmp_path):
    previews.write_preview(tmp_path, record(), PREVIEW | {"format_version": 2})
    assert previews.read_preview(tmp_path, record(detector_sha256="edited")) is None
    with pytest.raises(InputError, match="upgrade vcmd"):
        previews.read_preview(tmp_path, record())


def test_pictures_are_stored_once_and_thinned_to_the_budget(tmp_path, monkeypatch):
    records = [record(detector=name) for name in "xyz"]
    for row in records:
        previews.write_preview(tmp_path, row, PREVIEW)
    results = merge([save(tmp_path, records)])

    def copies():
        html = report.render_report(results, aggregate(records), {}, {}, [], "")
        return [html.count(frame["picture"]) for frame in PREVIEW["frames"]]

    assert set(copies()) == {1}
    monkeypatch.setattr(report, "PREVIEW_BYTES", 4.5 * len(PREVIEW["frames"][0]["picture"]))
    assert sum(copies()) == 4


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """report.html in a browser. Whatever the tests do, it must raise no error and ask for no other file."""
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        pytest.skip("needs chromium")
    folder = tmp_path_factory.mktemp("report")
    records = [record(name, tp=10 + 37 * index % 90, matching_s=0.01) for index, name in enumerate(AWKWARD_NAMES)]
    records += [record(name, forged=False, matching_s=0.01) for name in AWKWARD_NAMES]
    records += [*twins(AWKWARD_NAMES, MARKUP_NAME), record("01", condition="flip", status="error", error="<b>bad</b>")]
    for row in records:
        if row.video == "01" and row.status == "ok":
            previews.write_preview(folder, row, PREVIEW)
    publish([save(folder, records)], folder)
    with playwright.sync_playwright() as driver:
        flags = ["--no-first-run", *(f"--disable-{feature}" for feature in QUIET)]
        browser = driver.chromium.launch(executable_path=chromium, args=flags)
        page, problems = browser.new_page(offline=True), []
        for event in ("pageerror", "console", "dialog"):
            page.on(event, lambda problem: problems.append(problem))
        page.on("request", lambda request: request.url.endswith("report.html") or problems.append(request.url))
        page.goto((folder / "report.html").as_uri())
        yield page
        browser.close()
    assert not problems


def table(page, title):
    return page.locator(f"h3:has-text('{title}') + div table").first


def test_names_stay_text_in_the_browser(page):
    assert table(page, "Table I.").locator("tbody td:first-child").all_text_contents() == AWKWARD_NAMES
    assert MARKUP_NAME in table(page, "Table II.").locator("th").all_text_contents()


def test_tables_sort_both_ways_and_have_intervals(page):
    two = table(page, "Table II.")
    for descending in (False, True):
        two.get_by_role("button", name="F", exact=True).last.click()
        values = [float(text) for text in two.locator("tbody td:nth-child(12)").all_text_contents()]
        assert values == sorted(set(values), reverse=descending)
    assert two.locator("tfoot td").first.text_content() == "Σ,μ"
    assert "1.00 (0.66, 1.00)" in table(page, "Intervals.").locator("td").all_text_contents()


def test_it_opens_with_the_leaderboard_and_then_the_papers_tables(page):
    assert [title.split(".")[0].split(":")[0] for title in page.locator("h3").all_text_contents()[:4]] == [
        "Leaderboard",
        "Table I",
        "Table II",
        "Table III",
    ]
    assert "mine (yours)" in table(page, "Leaderboard").locator("tr.yours td").all_text_contents()


@pytest.mark.parametrize("width", [360, 1280])
def test_the_page_itself_never_scrolls_sideways(page, width):
    page.set_viewport_size({"width": width, "height": 720})
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_every_chart_is_drawn(page):
    drawn = page.locator("img.chart").evaluate_all("charts => charts.filter(c => c.naturalWidth).map(c => c.alt)")
    assert [caption.split()[0] for caption in drawn] == ["Accuracy", "Robustness,", "ROC;", "Seconds"]


def test_the_slider_moves_every_detectors_frame(page):
    page.select_option("#case", index=0)
    page.select_option("#video", "01 (forged)")
    overlay, picture = page.locator(".overlay").first, page.locator(".picture").last
    assert overlay.is_visible()
    before = picture.get_attribute("src")
    page.locator("#tiles input").first.press("End")
    assert page.locator("#tiles output").all_text_contents() == ["frame 25"] * 2
    assert picture.get_attribute("src") != before
    assert picture.evaluate("image => image.decode().then(() => image.naturalWidth)") == 47
    assert not overlay.is_visible()


def test_runs_without_frames_show_their_verdict_or_error(page):
    page.select_option("#case", index=0)
    page.select_option("#video", "</script> (pristine)")
    assert page.locator("#tiles figcaption").all_text_contents() == [f"{MARKUP_NAME}: no alarm", "mine: no alarm"]
    page.select_option("#case", "set, flip")
    assert page.locator("#tiles").text_content() == "mine: failed: error<b>bad</b>"
