"""The figures that the README and the manual quote, against their sources.

Those are the published tables, which test_published.py holds to the records, and the validation in the weights file.
"""

import json
import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from vcmd_bench.scoring.metrics import LOCATED_F

ROOT = Path(__file__).parents[2]
ALL_FIGURES = pd.read_csv(ROOT / "results/intervals.csv")
FIGURES = ALL_FIGURES.query("condition == 'plain'")
WEIGHTS = json.loads((ROOT / "reference/vcmd/verified/weights.json").read_text("utf-8"))


def table(page, header, after=""):
    """The rows, as lists of cells, of the first table past ``after`` whose header begins so. The header is first."""
    text = (ROOT / page).read_text("utf-8")
    lines = text[text.index(f"\n{header}", text.index(after)) + 1 :].split("\n\n")[0].splitlines()
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines if not line.startswith("|--")]


def number(cell):
    return 0 if cell == "none" else int(cell.split()[0].replace(",", ""))


def numbers(cell):
    return [float(text.replace(",", "")) for text in re.findall(r"\d[\d,]*(?:\.\d+)?", cell)]


def claim(beginning):
    """The cells of the row of reproduction.md whose claim begins so."""
    return table("docs/reproduction.md", f"| {beginning}")[0]


def on_open15(condition):
    """The paper's four variants, by figure."""
    rows = ALL_FIGURES.query("dataset == 'open15' and condition == @condition")
    variants = ["basic-2d", "basic-3d", "fast-2d", "fast-3d"]
    return rows.pivot(index="detector", columns="figure", values="value").loc[variants]


def leaderboard(dataset):
    """The cells of each detector's row, in the first table after the README's paragraph on a dataset."""
    _, *rows = table("README.md", "| Detector |", after=f"\n[{dataset}](docs/{dataset}.md) has ")
    return {re.search("`(.+?)`", name)[1]: cells for name, *cells in rows}


def figures(dataset, detector):
    return FIGURES.query("dataset == @dataset and detector == @detector").set_index("figure").dropna(subset="value")


def expected_row(dataset, detector, videos):
    own = figures(dataset, detector)
    count = (own.value * videos).round().astype(int).astype(str)
    if "f" in own.index:
        strict = own.loc["strict_f"]
        interval = f" ({strict.low:.2f}–{strict.high:.2f})" if strict.value >= 0.005 else ""
        cells = [f"{strict.value:.2f}{interval}", f"{own.value['f']:.2f}", count["located"]]
    else:
        cells = ["no mask", "no mask", f"{count['detected']} flagged"]
    cells.append(count["false_alarm"])
    if dataset == "open100":
        honest = figures("honest50", detector)
        cells.append(f"{honest.value['false_alarm'] * 50:.0f}" if len(honest) else "not run")
    return cells


@pytest.mark.parametrize(("dataset", "videos"), [("openhd", 60), ("open100", 100)])
def test_the_readme_has_every_published_row_as_it_was_measured(dataset, videos):
    published = FIGURES.query("dataset == @dataset and not reported").detector.unique()
    assert leaderboard(dataset) == {detector: expected_row(dataset, detector, videos) for detector in published}


def test_the_results_page_says_how_often_verified_was_run():
    stated = re.findall(r"(\d+)(?: times)? on\s(\w+)", (ROOT / "results/README.md").read_text("utf-8"))
    history = tomllib.loads((ROOT / "results/records/history.toml").read_text("utf-8"))
    assert {name.lower(): int(count) for count, name in stated} == history["detectors"]["verified"]["runs"]


def test_the_learned_baselines_page_has_its_published_row():
    strict_f, f, located, false_alarms, _ = expected_row("open100", "learned", 100)
    assert ["`open100`", strict_f, f, f"{located} of 100", f"{false_alarms} of 100"] in table(
        "docs/learned.md", "| Dataset |"
    )


def test_the_reproduction_has_the_published_counts_on_rewind():
    header, _, ours = table("docs/reproduction.md", "| | `basic-2d` |")
    for name, cell in zip(header[1:], ours[1:], strict=True):
        counts = 10 * figures("rewind", name.strip("`")).value
        assert cell == f"{counts['detected']:.0f} / {counts['false_alarm']:.0f}", name


@pytest.mark.parametrize(("beginning", "condition"), [("Plain copies", "plain"), ("Compression", "qf=20")])
def test_the_reproduction_has_the_published_ranges_on_open15(beginning, condition):
    own = on_open15(condition)
    ranges = (15 * own.located).round(), own.f.round(2), (15 * own.false_alarm).round()
    assert numbers(claim(beginning)[2]) == [end for values in ranges for end in (values.min(), values.max())]


def test_the_reproduction_has_the_published_speed_ups():
    time = on_open15("plain").time
    assert numbers(claim("The fast variants")[2]) == [
        round(time[f"basic-{d}"] / time[f"fast-{d}"], 1) for d in ("2d", "3d")
    ]


@pytest.mark.parametrize(("column", "detector"), [(1, "amerini"), (2, "fast-2d")])
def test_the_reproduction_has_the_published_figures_for_keypoints(column, detector):
    records = pd.read_csv(ROOT / f"results/records/open100-{detector}/results.csv")
    forged = records[records.forged]
    located = (forged.detected & (forged.f_measure >= LOCATED_F)).groupby(forged.kind).agg(["sum", "count"])
    assert numbers(claim("Keypoints miss")[column]) == [*located.loc["occlusive"], *located.loc["additive"]]
    assert numbers(claim("They are much slower")[column]) == [round(records.cpu_s.sum())]


def test_the_chart_of_phases_covers_as_many_videos_as_the_reproduction_says():
    stated = re.search(r"chart of phases covers the (\d+) plain", (ROOT / "docs/reproduction.md").read_text("utf-8"))
    bars = pd.read_csv(ROOT / "results/phases.csv").query("source == 'measured' and family != 'other'")
    assert set(bars.videos) == {int(stated[1])}


def test_verifieds_page_has_the_ablation_of_the_packaged_weights():
    stated = {row[0].lower(): number(row[-1]) for row in table("docs/verified.md", "| Group |")[1:]}
    found = WEIGHTS["validation"]["found_without"]
    assert stated == {group: count for group, count in found.items() if group != "nothing"}


def test_verifieds_page_has_the_error_rates_of_the_packaged_weights():
    (_, *totals), *rows = table("docs/verified.md", "| Score of at least |")
    validation, scores = WEIGHTS["validation"], WEIGHTS["calibration"]["scores"]
    assert [number(cell.split(" of ")[1]) for cell in totals] == [len(scores), validation["forgeries"]]
    assert {least: (number(untouched), number(found)) for least, untouched, found in rows} == {
        least: (sum(score >= float(least) for score in scores), found)
        for least, found in validation["found_from_score"].items()
    }


def test_verifieds_page_has_the_packaged_weights_figures_for_each_kind():
    validation = WEIGHTS["validation"]
    for name, *cells in table("docs/verified.md", "| Kind of edit |")[1:]:
        found, count = validation["found_by_edit"][kind := name.strip("`")]
        expected = [count, found, *validation["found_seen_and_unseen"].get(kind, ())]
        assert [number(cell) for cell in cells if cell] == expected, kind
