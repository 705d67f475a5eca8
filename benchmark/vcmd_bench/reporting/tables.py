"""The paper's Tables I, II and III, from our records and, if asked, with the paper's figures beside them."""

from collections.abc import Iterable, Sequence
from typing import Any

from vcmd_bench.reporting.paper import Paper, PaperCase
from vcmd_bench.reporting.render import UNDEFINED, Cell, Group, Table, number, seconds, tick
from vcmd_bench.scoring.aggregate import Case, Scores, detector_order
from vcmd_bench.scoring.merge import Results

FAILED, CONTENDED, UNLIKE = "!", "*", "‡"
CONTENDED_NOTE = f"{CONTENDED} Timed while the machine did other work, so not a clean measurement."

_LISTED = 4
"""Names that a note gives before it counts the rest."""
_KEY = (
    "det.: forged videos flagged. f.a.: pristine videos flagged. hit: detections that touch the truth. "
    "A miss scores 0 and stays in the mean, which is over videos. "
    "s/Mpx: elapsed seconds per megapixel, over forged and pristine videos."
)


def listing(names: Iterable[str]) -> str:
    """The first few names, and a count of the rest."""
    names = list(dict.fromkeys(names))
    return ", ".join(names[:_LISTED]) + (f" and {len(names) - _LISTED} more" if len(names) > _LISTED else "")


def case_notes(results: Results, cases: Sequence[Case]) -> list[str]:
    """What must be printed beside the figures of some cases of one dataset."""
    notes = []
    if any(case.pasted_only for case in cases):
        notes.append(
            "F-pasted is not the paper's F: this truth marks the pasted pixels alone, and pixels that it sets aside, "
            "such as the source, count neither for nor against a detector in any pixel figure."
        )
    detectors = detector_order(name for case in cases for name in case.scores)
    for name in detectors:
        failures = [(case, failure) for case in cases if name in case.scores for failure in case.scores[name].failures]
        if failures:
            runs = listing(
                f"{failure.video} ({case.condition}, {'forged' if failure.forged else 'pristine'}: {failure.status})"
                for case, failure in failures
            )
            notes.append(
                f"{FAILED} {name} failed on {runs}. Each failed run counts as a miss, or as a false alarm on a "
                "pristine video."
            )
    if mixed := [name for name in detectors if name in results.mixed_versions]:
        notes.append(f"The records of {listing(mixed)} come from runs with different code, parameters or seeds.")
    if unlike := [f"{video} ({case.condition})" for case in cases for video in case.unlike]:
        notes.append(f"{UNLIKE} Not like for like: the detectors saw different pixels or truth for {listing(unlike)}.")
    return notes + results.notes(cases[0].dataset)


def time_notes(results: Results, *, contended: bool) -> list[str]:
    """What must be printed beside times."""
    mixed = any(run.hardware != results.runs[0].hardware for run in results.runs)
    return [CONTENDED_NOTE] * contended + ["The runs used different hardware, so their times do not compare."] * mixed


def time_cell(scores: Scores) -> Cell:
    """Mean s/Mpixel, marked if contended and withheld if a run failed."""
    return Cell("failed") if scores.failures else seconds(scores.time, CONTENDED * scores.contended)


def failure_mark(scores: Scores, figure: str) -> str:
    """`FAILED` if a failed run is charged to ``figure``."""
    return FAILED * any(figure in failure.figures for failure in scores.failures)


def _summary(scores: Scores | None) -> list[Cell]:
    if scores is None:
        return [Cell()] * 5
    counts = [number(scores.total(name), 0, failure_mark(scores, name)) for name in ("detected", "false_alarm", "hit")]
    return [*counts, number(scores.mean("f"), 2, failure_mark(scores, "f")), time_cell(scores)]


def _verdict(scores: Scores, figure: str) -> Cell:
    if failure_mark(scores, figure):
        return Cell("failed")
    return Cell(UNDEFINED) if (total := scores.total(figure)) is None else tick(total > 0)


def _video_cells(scores: Scores | None, video: str) -> list[Cell]:
    if scores is None:
        return [Cell()] * 5
    twins = scores.of(video)
    hit = Cell() if failure_mark(twins, "hit") else _verdict(twins, "hit")
    return [_verdict(twins, "detected"), _verdict(twins, "false_alarm"), hit, *_summary(twins)[3:]]


def _paper_cells(paper: Paper, case: PaperCase, detectors: Sequence[str]) -> list[Cell]:
    cells = []
    for name in detectors:
        if (figures := case.figures.get(name)) is None:
            cells += [Cell()] * 5
        else:
            counts = [number(count, 0) for count in (figures.detected, figures.false_alarms, None)]
            time = paper.time(case, name)
            cells += [*counts, number(figures.f), Cell(str(time), time) if time else Cell(UNDEFINED)]
    return cells


def _detector_groups(detectors: Sequence[str], f_name: str) -> list[Group]:
    return [Group(name, ["det.", "f.a.", "hit", f_name, "s/Mpx"]) for name in detectors]


def _figure_notes(results: Results, cases: Sequence[Case]) -> list[str]:
    contended = any(scores.contended for case in cases for scores in case.scores.values())
    return [_KEY, *time_notes(results, contended=contended), *case_notes(results, cases)]


def video_facts(cases: Sequence[Case]) -> list[dict[str, Any]]:
    """Table I's values for each forged video of one dataset, from the first case that has it."""
    facts: dict[str, dict[str, Any]] = {}
    for case in cases:
        attacks = {part.partition("=")[0] for part in case.condition.split("+")}
        for (video, forged), record in case.subjects.items():
            if forged:
                known = record.model_dump(include={"kind", "frames", "rows", "columns", "truth", "rho_max", "d_max"})
                row = facts.setdefault(video, {"name": video, **known, "rotated": False, "flipped": False})
                row["rotated"] |= "rotate" in attacks
                row["flipped"] |= "flip" in attacks
    return list(facts.values())


def _dataset_table(title: str, facts: Sequence[dict[str, Any]], notes: Sequence[str]) -> Table:
    rows = [
        [
            Cell(row["name"]),
            Cell(f"{row['rows']}×{row['columns']}", row["rows"] * row["columns"]) if row["rows"] else Cell(UNDEFINED),
            number(row["frames"], 0),
            Cell(row["kind"] or UNDEFINED),
            number(row["rho_max"], 1),
            number(row["d_max"], 0),
            tick(row["rotated"]),
            tick(row["flipped"]),
        ]
        for row in facts
    ]
    columns = ["size", "frames", "kind", "ρmax", "dmax", "rot.", "flp."]
    return Table(title, [Group("", ["video"]), Group("", columns)], rows, notes=notes)


def table_one(results: Results, cases: Sequence[Case]) -> Table:
    """Size and truth geometry of one dataset's forged videos."""
    facts = video_facts(cases)
    regions = {"pasted": "the pasted pixels", "both": "source and copy together"}
    measured = " or ".join(text for truth, text in regions.items() if any(row["truth"] == truth for row in facts))
    notes = ["size: rows × columns. rot., flp.: a rotated or a reversed variant was run."]
    if measured:
        notes.append(
            "ρmax: radius in pixels of a disc with the largest area in any frame. dmax: most frames at any pixel. "
            f"Both measure {measured}."
        )
    return _dataset_table(f"Table I. Videos of {results.title(cases[0].dataset)}", facts, notes)


def paper_table_one(paper: Paper) -> Table:
    """The paper's own Table I."""
    facts = [video.model_dump() for video in paper.videos]
    return _dataset_table("The paper's Table I. Videos of GRIP", facts, [f"Not measured here: from {paper.citation}."])


def table_two(results: Results, case: Case, paper: Paper | None) -> Table:
    """Detection, localization and time for each video of one case, with the Σ,μ row."""
    theirs = paper.counterpart(case.dataset, case.condition) if paper else None
    detectors = detector_order([*case.scores, *(theirs.figures if theirs else ())])
    rows = [
        [
            Cell(video + UNLIKE * (video in case.unlike)),
            *(cell for name in detectors for cell in _video_cells(case.scores.get(name), video)),
        ]
        for video in case.videos
    ]
    totals = (cell for name in detectors for cell in _summary(case.scores.get(name)))
    footer = [[Cell("Σ,μ" + UNLIKE * bool(case.unlike)), *totals]]
    notes = _figure_notes(results, [case])
    if paper and theirs:
        label = Cell(f"paper: {theirs.dataset}, {theirs.videos} videos")
        footer.append([label, *_paper_cells(paper, theirs, detectors)])
        notes.append(paper.caveat(theirs.dataset, case.dataset))
    title = f"Table II. Each video of {results.title(case.dataset)}, {case.condition}"
    return Table(title, [Group("", ["video"]), *_detector_groups(detectors, case.f_name)], rows, footer, notes)


def table_three(results: Results, cases: Sequence[Case], paper: Paper | None) -> Table:
    """The Σ,μ row of every condition of one dataset."""
    dataset = cases[0].dataset
    counterparts = [paper.counterpart(dataset, case.condition) if paper else None for case in cases]
    shown = [theirs for theirs in counterparts if theirs]
    detectors = detector_order([*(n for case in cases for n in case.scores), *(n for c in shown for n in c.figures)])
    rows = []
    for case, theirs in zip(cases, counterparts, strict=True):
        forged, pristine = case.count(forged=True), case.count(forged=False)
        stub = [Cell(case.condition + UNLIKE * bool(case.unlike)), Cell(f"{forged}+{pristine}", forged)]
        rows.append([*stub, *(cell for name in detectors for cell in _summary(case.scores.get(name)))])
        if paper and theirs:
            label = f"{case.condition} (paper: {theirs.dataset})"
            stub = [Cell(label), Cell(f"{theirs.videos}+{theirs.pristine}", theirs.videos)]
            rows.append([*stub, *_paper_cells(paper, theirs, detectors)])
    notes = ["videos: forged + pristine.", *_figure_notes(results, cases)]
    if paper and shown:
        notes.append(paper.caveat(shown[0].dataset, dataset))
    f_name = max(case.f_name for case in cases)
    groups = [Group("", ["case", "videos"]), *_detector_groups(detectors, f_name)]
    return Table(f"Table III. Every case of {results.title(dataset)}", groups, rows, notes=notes)
