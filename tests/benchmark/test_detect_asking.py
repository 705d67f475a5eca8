"""`vcmd detect` with --region, --exclude and --against."""

import csv
import json

import numpy as np
import pytest

import scenes
from detect_kit import command, contents
from vcmd import warmup
from vcmd.video import write_video
from vcmd_datasets.storage import sha256


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    original = scenes.texture((36, 96, 160))
    edited = np.delete(original, range(20, 26), axis=0)
    edited[5:15, 10:40, 110:150] = 20
    for name, frames in (("edited", edited), ("<i>original", original), ("other", scenes.texture((12, 96, 160), 1))):
        write_video(f"{name}.avi", frames, 10)
    return tmp_path


def test_comparisons_are_told_recorded_and_shown(folder, capsys):
    status, said = command(
        capsys, "edited.avi", "--against", "<i>original.avi", "--against", "other.avi", "--out", "out"
    )
    assert status == 0
    page = (folder / "out/report.html").read_text("utf-8")
    for sentence in (
        "All 30 frames of this video are in that file, in two spans.",
        "Frames 20–29 (0:02.0 to 0:02.9) are frames 26–35 (0:02.6 to 0:03.5) of the other file.",
        "Only the other file has its frames 20–25 (0:02.0 to 0:02.5).",
        "between frames 19 and 20 of this video",
        "in the top right corner differs in frames 5–14",
        "No match in other.avi",
    ):
        assert sentence in said and sentence in page
    assert "Matches &lt;i&gt;original.avi" in page and "<i>" not in page
    assert 'alt="The other file, frame 25"' in page and 'alt="This video, frame' in page
    matched, unrelated = json.loads((folder / "out/result.json").read_bytes())["against"]
    assert matched["matched"] and matched["video"]["sha256"] == sha256(folder / "<i>original.avi")
    assert matched["spans"][1]["second"]["seconds"] == pytest.approx([2.6, 3.5])
    assert [one["kind"] for one in matched["differences"]] == ["changed", "only_second"]
    assert (unrelated["matched"], unrelated["spans"], unrelated["differences"]) == (False, [], [])


def test_each_of_several_videos_is_compared(folder, capsys):
    assert command(capsys, "edited.avi", "other.avi", "--against", "<i>original.avi", "--out", "out")[0] == 0
    rows = csv.DictReader((folder / "out/summary.csv").read_text("utf-8-sig").splitlines())
    assert {row["video"]: row["against"].split(" <i>")[0] for row in rows} == {
        "edited.avi": "Matches",
        "other.avi": "No match in",
    }


def test_a_file_to_compare_with_is_never_replaced(folder, capsys):
    command(capsys, "other.avi", "--out", "out")
    before = contents(folder / "out")
    status, said = command(capsys, "edited.avi", "--against", "out/overlay.mp4", "--out", "out")
    assert status == 2 and "would be replaced" in said and contents(folder / "out") == before


def test_boxes_reach_the_search_the_record_and_the_report(folder, capsys):
    write_video("clip.avi", warmup.clip())
    boxes = "--region", "10,10,70,70", "--exclude", "66,0,96,160", "--exclude", "0,0,4,4", "--frames", "2:12"
    status, said = command(capsys, "clip.avi", "--detector", "verified", *boxes, "--out", "out")
    record, page = (
        json.loads((folder / "out/result.json").read_bytes()),
        (folder / "out/report.html").read_text("utf-8"),
    )
    assert (status, record["region"], record["exclude"]) == (0, [10, 10, 70, 70], [[66, 0, 96, 160], [0, 0, 4, 4]])
    mask = np.load(folder / "out/mask.npz")["mask"]
    assert mask[:, :66].any() and not mask[:, 66:].any()
    for words in (
        "for the chosen box in frames 2–11",
        "rows 66–95, columns 0–159; rows 0–3",
        "chose the box beforehand",
    ):
        assert words in said and words in page


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--detector", "verified", "--region", "1,2,3"], "--region takes top,left,bottom,right"),
        (["--detector", "verified", "--exclude", "50,0,10,10"], "--exclude takes top,left,bottom,right"),
        (["--detector", "verified", "--region", "0,0,160,96"], "edited.avi: the region 0,0,160,96 reaches outside"),
        (["--exclude", "0,0,10,10"], "bestagini cannot keep to a region or leave a box out"),
        (["--detector", "plug.py:detect", "--region", "0,0,50,50"], "plug.py:detect cannot keep to a region"),
        (["--against", "absent.mp4"], "absent.mp4"),
    ],
)
def test_a_bad_question_is_refused_and_nothing_is_written(folder, capsys, arguments, cause):
    status, said = command(capsys, "edited.avi", *arguments, "--out", "out")
    assert status == 2 and cause in said and not (folder / "out").exists()
