"""Charts, as SVG and PDF that do not change from one run to the next."""

import io
import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from vcmd_bench.records import PHASES
from vcmd_bench.reporting.markup import plain
from vcmd_bench.reporting.render import seconds
from vcmd_bench.reporting.tables import CONTENDED, CONTENDED_NOTE
from vcmd_bench.scoring.aggregate import detector_order
from vcmd_bench.scoring.estimates import Analysis
from vcmd_bench.scoring.phases import FAMILIES, Bar
from vcmd_bench.scoring.statistics import Estimate, roc_curve

Styles = dict[str, dict[str, Any]]

_SETTINGS = {
    "font.size": 9,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "vcmd",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}
_PHASE_COLOURS = ("#3572b0", "#4ca64c", "#d1493f")  # blue, green and red, as in the paper
_COLOURS = ("#0072b2", "#56b4e9", "#d55e00", "#e69f00", "#777777", "#009e73", "#cc79a7", "#000000")
_UNIT_RANGE = (-0.03, 1.03)


@contextmanager
def _drawing() -> Iterator[None]:
    with mpl.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")  # users' names
        yield


def _save(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, metadata={"Date" if kind == "svg" else "CreationDate": None})
    return buffer.getvalue()


def _panels(count: int, size: tuple[float, float], across: int = 4) -> tuple[Figure, list[Axes]]:
    columns, rows = min(count, across), math.ceil(count / across)
    figure = Figure((size[0] * columns + 1.5, size[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _bar_label(bar: Bar) -> str:
    threads = f"{bar.threads} thread{'s' * (bar.threads != 1)}" if bar.threads else ""
    stage = "multiresolution,\nparallel" if bar.stage == "parallel" else bar.stage
    return "\n".join(filter(None, [stage, plain(bar.detector), threads]))


def phase_chart(bars: Sequence[Bar]) -> dict[str, bytes]:
    """Stacked s/Mpixel of each phase, with a panel for each feature type; by format, ``svg`` and ``pdf``."""
    families = {name: group for name in FAMILIES if (group := [bar for bar in bars if bar.family == name])}
    with _drawing():
        figure = Figure((1.25 * len(bars) + 0.7 * len(families) + 1.6, 3.6), layout="constrained")
        panels = figure.subplots(1, len(families), squeeze=False, width_ratios=list(map(len, families.values())))[0]
        for axes, (family, group) in zip(panels, families.items(), strict=True):
            tops = [0.0] * len(group)
            for index, phase in enumerate(PHASES):
                heights = [0.0 if math.isnan(bar.total) else bar.phases[index] for bar in group]
                axes.bar(range(len(group)), heights, 0.6, tops, color=_PHASE_COLOURS[index], label=phase)
                tops = [top + height for top, height in zip(tops, heights, strict=True)]
            for place, (bar, top) in enumerate(zip(group, tops, strict=True)):
                text = "failed" if math.isnan(bar.total) else seconds(bar.total, CONTENDED * bar.contended).text
                axes.annotate(text, (place, top), (0, 2), textcoords="offset points", ha="center")
            axes.set_xticks(range(len(group)), map(_bar_label, group), fontsize=8)
            axes.set_title("Other detectors" if family == "other" else f"{family} features")
            axes.set(ylabel="s/Mpixel", ylim=(0, 1.12 * max(tops) or 1), xlim=(-0.6, len(group) - 0.4))
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper", reverse=True)
        if any(bar.contended for bar in bars):
            figure.supxlabel(CONTENDED_NOTE, fontsize=8)
        return {kind: _save(figure, kind) for kind in ("svg", "pdf")}


def _errors(estimates: Sequence[Estimate]) -> list[list[float]]:
    return [[max(0, e.value - e.low) for e in estimates], [max(0, e.high - e.value) for e in estimates]]


def _accuracy_figures(analyses: Sequence[Analysis]) -> dict[str, str]:
    names = {"detected": "detection rate", "false_alarm": "false-alarm rate", "f": f"mean {analyses[0].case.f_name}"}
    estimates = [found for analysis in analyses for found in analysis.estimates.values()]
    return {figure: name for figure, name in names.items() if any(not math.isnan(e[figure].value) for e in estimates)}


def _speed(analyses: Sequence[Analysis], styles: Styles) -> Figure | None:
    analysis = analyses[0]
    timed = {name: found for name, found in analysis.estimates.items() if found["time"].value > 0}
    if not timed:
        return None
    figures = _accuracy_figures([analysis])
    figure, panels = _panels(len(figures), (3.1, 3.0))
    times = [found["time"].value for found in timed.values()]
    contended = any(analysis.case.scores[name].contended for name in timed)
    for axes, (name, label) in zip(panels, figures.items(), strict=True):
        for detector, found in timed.items():
            axes.errorbar(found["time"].value, found[name].value, _errors([found[name]]), lw=0.8, **styles[detector])
        axes.set(xscale="log", xlim=(min(times) / 3.2, max(times) * 3.2), ylim=_UNIT_RANGE, ylabel=label)
        axes.set(xlabel="s/Mpixel" + ", timed under contention" * contended, title=plain(analysis.case.condition))
        axes.xaxis.set(major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter())
        axes.xaxis.set_major_locator(LogLocator(numticks=6))
    return figure


def _robustness(analyses: Sequence[Analysis], styles: Styles) -> Figure | None:
    if len(analyses) < 2:
        return None
    figures = _accuracy_figures(analyses)
    conditions = [analysis.case.condition for analysis in analyses]
    places = range(len(conditions))
    # A line joins neighbouring strengths of one attack, and nothing else.
    curves = [list(run) for _, run in itertools.groupby(places, key=lambda place: conditions[place].split("=")[0])]
    figure, panels = _panels(len(figures), (max(6.0, min(14.0, len(conditions))), 2.1), across=1)
    for axes, (name, label) in zip(panels, figures.items(), strict=True):
        for order, (detector, style) in enumerate(styles.items()):
            shift = 0.4 * ((order + 0.5) / len(styles) - 0.5)
            for curve in curves:
                found = [analyses[place].estimates.get(detector, {}).get(name, Estimate()) for place in curve]
                values = [estimate.value for estimate in found]
                axes.errorbar([p + shift for p in curve], values, _errors(found), elinewidth=0.5, lw=1.2, **style)
        axes.set(ylabel=label, ylim=_UNIT_RANGE, xlim=(-0.5, len(conditions) - 0.5))
        crowded = max(map(len, conditions)) > 11 or len(conditions) > 14
        axes.set_xticks(places, map(plain, conditions), rotation=25 * crowded, ha="right" if crowded else "center")
    return figure


def _roc(analyses: Sequence[Analysis], styles: Styles) -> Figure | None:
    ranked = [a for a in analyses if any(not math.isnan(found["auc"].value) for found in a.estimates.values())]
    if not ranked:
        return None
    figure, panels = _panels(len(ranked), (2.6, 2.7))
    for axes, analysis in zip(panels, ranked, strict=True):
        axes.plot([0, 1], [0, 1], color="#cccccc", lw=0.8, ls=":")
        for detector, scores in analysis.case.scores.items():
            if not math.isnan(analysis.estimates[detector]["auc"].value):
                curve = roc_curve([o.score for o in scores.outcomes], [o.forged for o in scores.outcomes])
                axes.plot(*curve, color=styles[detector]["color"], lw=1.2)
                axes.plot(scores.mean("false_alarm"), scores.mean("detected"), **styles[detector])
        axes.set(xlabel="false-alarm rate", ylabel="detection rate", xlim=_UNIT_RANGE, ylim=_UNIT_RANGE)
        axes.set_title(plain(analysis.case.condition))
    return figure


_CHARTS: dict[str, Callable[[Sequence[Analysis], Styles], Figure | None]] = {
    "Accuracy against speed, with 95% intervals": _speed,
    "Robustness, with 95% intervals": _robustness,
    "ROC; a marker is the detector's own threshold": _roc,
}


def dataset_charts(analyses: Sequence[Analysis], detectors: Sequence[str]) -> dict[str, bytes]:
    """The SVG charts that one dataset's cases allow, by caption. ``detectors`` fixes the colours across datasets."""
    present = detector_order(name for analysis in analyses for name in analysis.estimates)
    looks = dict(zip(detectors, zip(itertools.cycle(_COLOURS), itertools.cycle("osD^vPX")), strict=False))
    styles: Styles = {name: {"color": looks[name][0], "marker": looks[name][1], "markersize": 5} for name in present}
    charts = {}
    with _drawing():
        for caption, draw in _CHARTS.items():
            if figure := draw(analyses, styles):
                handles = [Line2D([], [], **style) for style in styles.values()]
                figure.legend(handles, [f" {plain(name)}" for name in styles], loc="outside right upper")
                charts[caption] = _save(figure, "svg")
    return charts
