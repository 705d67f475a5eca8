"""Made-up records, for the tests of everything that is computed from records."""

from vcmd_bench.records import Record, write_run
from vcmd_bench.scoring.metrics import f_measure

AWKWARD_NAMES = [
    "01",
    "NA",
    "=1+1",
    "'quoted'",
    'a "b" <i>&amp;',
    "50%_of $x$ #1 \\ {y} ~^",
    "[x] | *y*",
    "-é日本",
    "</script>",
]


def record(video="a", detector="mine", forged=True, *, tp=80, fp=20, detected=None, **columns):
    """A finished run on a video with 100 forged pixels; right unless told otherwise."""
    detected = forged if detected is None else detected
    row = {"dataset": "set", "video": video, "condition": "plain", "detector": detector, "forged": forged}
    row |= {"status": "ok", "clip": video, "frames": 10, "rows": 40, "columns": 50, "mpixels": 0.02}
    row |= {"video_sha256": f"{video}-{forged:d}"}
    if forged:
        row |= {"truth": "both", "truth_pixels": 100, "rho_max": 4.0, "d_max": 3, "truth_sha256": video}
    if columns.get("status", "ok") == "ok":
        tp, fp = (tp * forged, fp) if detected else (0, 0)
        row |= {"detected": detected, "score": tp + fp, "marked": tp + fp, "wall_s": 0.01, "cpu_s": 0.02, "threads": 2}
        if forged:
            row |= {"tp": tp, "fp": fp, "fn": 100 - tp, "tn": 19900 - fp}
            row |= {"f_measure": f_measure(tp, fp, 100 - tp), "hit": tp > 0}
    return Record(**row | columns)


def twins(videos="abc", detector="mine", **columns):
    """Right verdicts on each video and its pristine twin."""
    return [record(video, detector, forged, **columns) for video in videos for forged in (True, False)]


def save(folder, records, **provenance):
    write_run(folder, records, provenance)
    return folder
