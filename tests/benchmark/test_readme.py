"""The README's leaderboards against the published intervals, which test_published.py holds to the records."""

import re
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
FIGURES = pd.read_csv(ROOT / "results/intervals.csv").query("condition == 'plain'")


def leaderboard(dataset):
    """The cells of each detector's row, in the first table after the README's paragraph on a dataset."""
    after = (ROOT / "README.md").read_text("utf-8").split(f"\n[{dataset}](docs/{dataset}.md) has ")[1]
    rows = [line.strip("| ").split(" | ") for line in after.split("\n\n")[1].splitlines()[2:]]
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
