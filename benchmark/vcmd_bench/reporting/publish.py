"""Everything that is made from records: tables in each format, the phase chart and the report."""

import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from vcmd import InputError
from vcmd_bench.reporting import charts, further_tables, markup, render, tables
from vcmd_bench.reporting.paper import load_paper
from vcmd_bench.reporting.render import Table
from vcmd_bench.reporting.report import Section, render_report
from vcmd_bench.reporting.tidy import csv_files
from vcmd_bench.scoring.aggregate import aggregate, by_dataset, detector_order
from vcmd_bench.scoring.estimates import analyse
from vcmd_bench.scoring.merge import merge
from vcmd_bench.scoring.phases import phase_bars, retimed_detectors
from vcmd_datasets.storage import atomic_write

_STAMP = "Written by vcmd from results.csv and run.json; `vcmd tables` rebuilds it."
_MARKDOWN_START = "<!-- Written by vcmd"
_PHASE_FILES = ("phases.svg", "phases.pdf")


def _markdown(parts: Sequence[Table | str], notes: Sequence[str]) -> str:
    texts = [part if isinstance(part, str) else render.to_markdown(part) for part in parts]
    sources = ["## Sources\n", "".join(f"- {markup.markdown(note)}\n" for note in notes)] if notes else []
    return "\n".join([f"<!-- {_STAMP} -->\n", "# Benchmark tables\n", *texts, *sources])


def _write(out: Path, files: Mapping[str, str | bytes]) -> None:
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is not a folder")
    stamped = out / "tables.md"
    ours = all((out / name).is_file() for name in ("run.json", "results.csv")) or (
        stamped.is_file() and stamped.read_bytes().startswith(_MARKDOWN_START.encode())
    )
    if not ours and (clashes := sorted(name for name in {*files, *_PHASE_FILES} if (out / name).exists())):
        raise InputError(f"{out} holds a {clashes[0]} that vcmd did not write: choose another --out")
    for name in set(_PHASE_FILES).difference(files):
        (out / name).unlink(missing_ok=True)
    for name, content in files.items():
        atomic_write(out / name, content if isinstance(content, bytes) else content.encode(errors="backslashreplace"))


def publish(dirs: Iterable[str | os.PathLike[str]], out: str | os.PathLike[str], *, paper: bool = False) -> None:
    """Write the tables, the phase chart and report.html of one or more runs, and print Tables I to III.

    Parameters
    ----------
    dirs
        Folders written by ``vcmd bench``, or folders of such folders.
    out
        Where to write. It may be one of ``dirs``.
    paper
        Set the paper's figures beside the measured ones.
    """
    results = merge(dirs)
    printed = load_paper() if paper else None
    retimed = retimed_detectors(results.records)
    cases = aggregate(record for record in results.records.values() if record.detector not in retimed)
    analyses = [analyse(case) for case in cases]
    bars = phase_bars(results.records.values())
    detectors = detector_order(name for case in cases for name in case.scores)

    main: list[Table] = []
    sections: dict[str, Section] = {}
    for dataset, own in by_dataset(cases).items():
        one = [tables.table_one(results, own)] if any(case.count(forged=True) for case in own) else []
        two, three = tables.table_two(results, own[0], printed), tables.table_three(results, own, printed)
        main += [*one, two, three]
        analysed = [analysis for analysis in analyses if analysis.case.dataset == dataset]
        drawn = charts.dataset_charts(analysed, detectors).items()
        sections[f"Dataset {dataset}"] = [three, further_tables.interval_table(results, analysed[0]), *drawn, two, *one]

    files: dict[str, str | bytes] = {}
    extra: list[Table] = []
    if bars:
        chart = charts.phase_chart(bars)
        files = {f"phases.{kind}": content for kind, content in chart.items()}
        extra.append(further_tables.phase_table(results, bars, retimed, printed))
        sections["Time per phase"] = [("Seconds per megapixel in each phase", chart["svg"]), extra[-1]]
    if printed:
        extra.append(tables.paper_table_one(printed))
        sections["The paper's dataset"] = [extra[-1]]
    folded = {
        f"{analysis.case.dataset}, {analysis.case.condition}": [
            further_tables.interval_table(results, analysis),
            *([further_tables.paired_table(results, analysis)] if analysis.pairs else []),
        ]
        for analysis in analyses
    }
    inference = [table for group in folded.values() for table in group]
    notes = further_tables.source_notes(results)

    picture = ["![Time per phase](phases.svg)\n"] if bars else []
    documents = {
        "tables.md": _markdown([*main, *picture, *extra, *inference], notes),
        "tables.tex": f"% {_STAMP}\n" + render.latex_document([*main, *extra, *inference], notes),
        "report.html": render_report(results, cases, sections, folded, notes),
    }
    _write(Path(out), documents | csv_files(analyses, bars, printed) | files)
    width = shutil.get_terminal_size((120, 24)).columns
    render.show("\n\n".join(render.to_terminal(table, width) for table in main) + "\n")
