"""The tables that the paper does not have: breakdowns, intervals, paired tests and time per phase."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence

from vcmd_bench.records import PHASES
from vcmd_bench.reporting import notes
from vcmd_bench.reporting.layout import UNDEFINED, Cell, Group, Table, folded, number, p_value, seconds
from vcmd_bench.reporting.paper import Paper
from vcmd_bench.reporting.sheet import Sheet
from vcmd_bench.scoring.breakdown import Part, sized_by_copy
from vcmd_bench.scoring.case import detector_order
from vcmd_bench.scoring.estimates import TESTED, Analysis
from vcmd_bench.scoring.phases import Bar

BREAKDOWNS = {"edit": "edit", "delivery": "delivery", "size": "region size"}


def _breakdown_table(sheet: Sheet, parts: Sequence[Part]) -> Table:
    case, by = sheet.lead.case, parts[0].by
    names = list(case.scores)
    usual = ["detected", "false_alarm", "located", "strict_f", "f", *sheet.scheme.own_metrics]
    if by != "delivery":
        usual.remove("false_alarm")  # only its delivery changes a pristine video
    figures = sheet.columns((f for f in usual if any(scores.having(f) for scores in case.scores.values())), case)
    columns = [
        sheet.contest(case, figure, names, [sheet.cell(part.scores[name], figure) for name in names])
        for part in parts
        for figure in figures
    ]
    rows = list(zip((Cell(case.label(name)) for name in names), *columns, strict=True))
    headings = list(figures.values())
    groups = [Group(part.value + f" ({part.forged})" * bool(part.forged), headings) for part in parts]
    terms = ["In brackets: the number of forged videos."] * sheet.has_forged + sheet.terms(figures, case)
    if by == "size" and sized_by_copy(case):
        terms.append("Size: the copy's mean share of the frames that it is in.")
    elif by == "size":
        terms.append("Size: the largest share of a frame that the whole truth covers.")
    title = f"By {BREAKDOWNS[by]}: {sheet.title}, {case.condition}{notes.UNLIKE * bool(case.unlike)}"
    said = sheet.notes(case, timed="time" in figures)
    return folded(Table(title, [Group("", ["detector"]), *groups], rows, (), said, terms, f"{by} {case.dataset}"))


def breakdown_tables(sheet: Sheet) -> list[Table]:
    """The lead case by edit, by delivery and by region size, as far as its records state them."""
    groups = ([part for part in sheet.lead.parts if part.by == by] for by in BREAKDOWNS)
    return [_breakdown_table(sheet, parts) for parts in groups if parts]


def interval_table(sheet: Sheet, analysis: Analysis) -> Table:
    """Every figure of one case, with its 95% interval. A figure that no detector has is left out."""
    case, estimates = analysis.case, analysis.estimates
    names, headings, columns = list(estimates), {}, []
    for figure in sheet.scheme.measures:
        if figure == "time" or (
            figure != "correct" and any(not math.isnan(e[figure].value) for e in estimates.values())
        ):
            cells = [
                sheet.with_interval(
                    sheet.cell(case.scores[name], figure, as_rate=True), figure, estimates[name][figure]
                )
                for name in names
            ]
            headings[figure] = sheet.heading(figure, case, in_full=True)
            columns.append(sheet.contest(case, figure, names, cells))
    labels = (Cell(case.label(n) + f" {notes.FAILED}" * bool(case.scores[n].failures)) for n in names)
    scenes = len({outcome.clip for scores in case.scores.values() for outcome in scores.outcomes})
    terms = ["In brackets: 95% intervals, which resample scenes and allow for scenes that were not seen."]
    if any(scores.having("f") for scores in case.scores.values()):
        terms += ["Pixel figures are means over forged videos; the pooled one sums their pixels first."]
    defined = (f for f in headings if f in ("strict_f", "f", "located") or sheet.scheme.measures[f].metric)
    terms += sheet.terms({figure: sheet.heading(figure, case) for figure in defined}, case)
    return Table(
        f"Intervals. {sheet.title}, {case.condition}, {scenes} scene{'s' * (scenes > 1)}",
        [Group("", ["detector"]), Group("", list(headings.values()))],
        list(zip(labels, *columns, strict=True)),
        notes=sheet.notes(case),
        terms=terms,
        name=f"intervals {case.dataset} {case.condition}",
    )


def paired_table(sheet: Sheet, analysis: Analysis) -> Table:
    """The paired tests of one case, a row for each two detectors."""
    case = analysis.case
    tests = {(pair.first, pair.second, pair.figure): pair for pair in analysis.pairs}
    titles = {f: sheet.heading(f, case, in_full=True) for f in TESTED if any(key[2] == f for key in tests)}
    columns = ["A − B", "p (mean)", "p", "p (Holm)"]
    rows = []
    for first, second in (key[:2] for key in tests if key[2] == "correct"):
        row = [Cell(case.label(first)), Cell(case.label(second))]
        for pair in (tests.get((first, second, figure)) for figure in titles):
            if pair is None:
                row += [Cell(UNDEFINED)] * len(columns)
            else:
                change = number(pair.difference.value, sheet.scheme.digits)
                row.append(sheet.with_interval(change, pair.figure, pair.difference))
                row += map(p_value, (pair.p_mean, pair.p, pair.p_holm))
        rows.append(row)
    terms = [
        "Report p (mean). It tests whether the means of A and B differ, and is under 0.05 exactly where the 95% "
        "interval in brackets excludes 0. The other two cannot show that a mean is higher: p tests only whether A and "
        "B are interchangeable, and p (Holm) adjusts p for the other pairs of its column."
    ]
    groups = [Group("", ["A", "B"]), *(Group(title, columns) for title in titles.values())]
    title, name = f"Paired tests. {sheet.title}, {case.condition}", f"paired {case.dataset} {case.condition}"
    return Table(title, groups, rows, (), sheet.notes(case, timed=False), terms, name)


def _unlike_videos(bars: Sequence[Bar]) -> list[str]:
    """A note that groups the bars by the videos that they were timed on, unless these are the same for all."""
    alike = defaultdict(list)
    for bar in bars:
        alike[frozenset(record.key[:4] for record in bar.records)].append(bar)
    if len(alike) == 1:
        return []
    groups = []
    for group in alike.values():
        datasets = sorted({record.dataset for record in group[0].records})
        groups.append(f"{', '.join(bar.detector for bar in group)} on {' and '.join(datasets)}")
    return [f"These groups were timed on different videos, so compare only within one: {'; '.join(groups)}."]


def phase_table(bars: Sequence[Bar], times: notes.Times, retimed: Collection[str], paper: Paper | None) -> Table:
    """The figures of the phase chart. ``retimed`` names the detectors that no other table shows."""
    rows = []
    for bar in bars:
        cells = [seconds(time, times.marks(bar.records)) for time in (*bar.phases, bar.total)]
        row = [Cell(notes.label(bar.detector, partial=bar.partial)), Cell(bar.stage)]
        row += [number(bar.threads, 0), number(bar.videos, 0)]
        row += [Cell("failed")] * len(cells) if math.isnan(bar.total) else cells
        rows.append([*row, number(paper.totals.get(bar.family, {}).get(bar.stage))] if paper else row)
    said = ["Mean elapsed seconds per megapixel. The total also holds any time outside the three phases."]
    if retimed:
        names = ", ".join(detector_order(retimed))
        said.append(f"Listed only here, since their results are those of the same detector on other threads: {names}.")
    said += [*_unlike_videos(bars), *times.notes]
    if paper:
        said.append(
            paper.caveat("GRIP and REWIND", "the videos timed here") + " It prints 3.47 for two different bars."
        )
    columns = ["threads", "videos", *PHASES, "total", *["total (paper)"] * bool(paper)]
    groups = [Group("", ["detector", "stage"]), Group("", columns)]
    return Table("Time per phase", groups, rows, notes=said, name="phases")
