"""``vcmd detect``: check videos."""

import math
import re
from pathlib import Path
from typing import Annotated

import typer

import vcmd
from vcmd import resources
from vcmd.detectors import DEFAULT_DETECTOR, require_boxes
from vcmd.scope import Box
from vcmd.video.opening import RAW_SUFFIXES

_MAX_NAMED = 5


def _parse_frames(text: str) -> tuple[int, int | None]:
    match = re.fullmatch(r"\s*(\d*)\s*:\s*(\d*)\s*", text)
    if match is None or (match[2] and int(match[1] or 0) >= int(match[2])):
        raise vcmd.InputError(f"--frames takes A:B, frames A to B-1, such as 100:150; not {text!r}")
    return int(match[1] or 0), int(match[2]) if match[2] else None


def _parse_box(flag: str, text: str) -> Box:
    match = re.fullmatch(",".join([r"\s*(\d{1,9})\s*"] * 4), text)
    top, left, bottom, right = map(int, match.groups()) if match else (0, 0, 0, 0)
    if bottom <= top or right <= left:
        raise vcmd.InputError(
            f"{flag} takes top,left,bottom,right in pixels, such as 40,100,200,300, with the bottom below the top and "
            f"the right edge right of the left; not {text!r}"
        )
    return top, left, bottom, right


def detect(
    context: typer.Context,
    videos: Annotated[
        list[Path], typer.Argument(help="Video files, folders of videos, folders of frames, raw YUV or .npy.")
    ],
    detector: Annotated[
        str, typer.Option(metavar="SPEC", help=", ".join(vcmd.DETECTORS) + ", or a plug-in as for vcmd bench.")
    ] = DEFAULT_DETECTOR,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("vcmd-findings"),
    frames: Annotated[
        str | None, typer.Option(metavar="A:B", help="Look only for matches of frames A to B-1, in the whole video.")
    ] = None,
    region: Annotated[
        str | None,
        typer.Option(metavar="T,L,B,R", help="Look only for matches of this box, in pixels, and look harder."),
    ] = None,
    exclude: Annotated[
        list[str] | None,
        typer.Option(metavar="T,L,B,R", help="Leave out this box, such as an inset or a ticker. Repeatable."),
    ] = None,
    against: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Also look for the video in this file, and for differences. Repeatable."),
    ] = None,
    resolution: Annotated[
        int | None,
        typer.Option(metavar="N", help="Search at about N pixels on the shorter side. More finds smaller copies."),
    ] = None,
    threshold: Annotated[
        float | None,
        typer.Option(metavar="X", help="The score from which a match is a finding. Less gives more false alarms."),
    ] = None,
    seed: Annotated[int, typer.Option(help="One seed gives one result, on any number of threads.")] = 0,
    threads: Annotated[int | None, typer.Option(help="By default, every core.")] = None,
    memory: Annotated[
        str | None, typer.Option(metavar="SIZE", help="Budget, such as 6GB. By default, a share of the machine's.")
    ] = None,
    size: Annotated[str | None, typer.Option(metavar="WxH", help="Frame size of raw YUV.")] = None,
    stream: Annotated[
        int | None, typer.Option(metavar="N", help="The video stream to read. By default, the one a player shows.")
    ] = None,
    salvage: Annotated[
        bool, typer.Option("--salvage", help="Read what decodes of a damaged video, and report the damage.")
    ] = False,
) -> None:
    """Check videos for copy-moves, and compare them with other files.

    Prints the findings and writes report.html, result.json, mask.npz, overlay.mp4, and each finding's frames and clip.
    Several videos get a folder each, and a summary. The exit status is 0 whether or not anything is found, and 2 if a
    video cannot be checked.
    """
    from vcmd_bench.execution.provenance import command_line
    from vcmd_bench.inspection import batch, discovery, folder, wording
    from vcmd_bench.inspection.examination import Settings, examine, printable
    from vcmd_bench.progress import say
    from vcmd_bench.text import plain

    # Whatever can be refused is refused before a video is decoded.
    threads, plugin = resources.thread_count(threads), None
    given = {"resolution": resolution, "threshold": threshold}
    overrides = {name: value for name, value in given.items() if value is not None}
    if threshold is not None and not math.isfinite(threshold):
        raise vcmd.InputError(f"--threshold takes a finite number, not {threshold}")
    if region is not None or exclude:
        require_boxes(detector)
    if detector in vcmd.DETECTORS:
        vcmd.parameters(detector, **overrides)
    else:
        from vcmd_bench.execution.single import prepare_detector

        plugin = prepare_detector(detector, threads)
        if frames is not None or overrides:
            raise vcmd.InputError(
                "--frames, --resolution and --threshold apply only to a built-in detector given by its name"
            )
    budget = resources.memory_budget(memory)
    others = tuple(
        vcmd.open_video(
            path, size=size if path.suffix.lower() in RAW_SUFFIXES else None, salvage=salvage, memory=budget
        )
        for path in dict.fromkeys(against or ())
    )
    settings = Settings(
        command=plain(printable(command_line(context.obj or ["detect"]))),
        detector=detector,
        plugin=plugin,
        overrides=overrides,
        section=None if frames is None else _parse_frames(frames),
        seed=seed,
        threads=threads,
        budget=budget,
        size=size,
        stream=stream,
        salvage=salvage,
        region=None if region is None else _parse_box("--region", region),
        excluded=tuple(_parse_box("--exclude", text) for text in exclude or ()),
        against=others,
    )
    found = discovery.find_videos(videos)
    if found.skipped:
        names = [printable(path.name) for path in found.skipped[:_MAX_NAMED]]
        more = f" and {len(found.skipped) - len(names)} more" * (len(found.skipped) > len(names))
        say(f"Left out; name them to have them checked: {', '.join(names)}{more}")
    for doubt in found.doubts:
        say(f"Warning: {printable(doubt)}")
    if len(videos) == 1 and found.videos == videos:
        if any(other.size for other in others):  # --size may be meant for those alone
            settings = settings.among_others(videos[0])
        case = examine(videos[0], out, settings, lambda case: typer.echo("\n".join(wording.summary(case))))
        absent = f"; {case.detector} does not localize, so there is no {folder.MASK}" if case.mask is None else ""
        typer.echo(f"\nOpen {typer.format_filename(out / folder.REPORT)}{absent}")
        return
    rows = batch.check_all(found, out, settings)
    typer.echo(f"\nOpen {typer.format_filename(out / folder.SUMMARY_HTML)}")
    if failed := sum(row.status == "error" for row in rows):
        raise vcmd.InputError(f"{failed} of {len(rows)} videos could not be checked; the summary says why")
