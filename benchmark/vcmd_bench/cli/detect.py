"""``vcmd detect``: check one video."""

import os
import re
from pathlib import Path
from typing import Annotated

import typer

import vcmd
from vcmd import resources
from vcmd.detectors import DEFAULT_DETECTOR


def _parse_frames(text: str) -> tuple[int, int | None]:
    match = re.fullmatch(r"\s*(\d*)\s*:\s*(\d*)\s*", text)
    if match is None or (match[2] and int(match[1] or 0) >= int(match[2])):
        raise vcmd.InputError(f"--frames takes A:B, frames A to B-1, such as 100:150; not {text!r}")
    return int(match[1] or 0), int(match[2]) if match[2] else None


def detect(
    video: Annotated[Path, typer.Argument(help="A video file, a folder of frames, raw YUV or .npy.")],
    detector: Annotated[str, typer.Option(metavar="NAME", help=", ".join(vcmd.DETECTORS) + ".")] = DEFAULT_DETECTOR,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("vcmd-findings"),
    frames: Annotated[
        str | None, typer.Option(metavar="A:B", help="Look only for matches of frames A to B-1, in the whole video.")
    ] = None,
    seed: Annotated[int, typer.Option(help="One seed gives one result, on any number of threads.")] = 0,
    threads: Annotated[int | None, typer.Option(help="By default, every core.")] = None,
    memory: Annotated[
        str | None, typer.Option(metavar="SIZE", help="Budget, such as 6GB. By default, a share of the machine's.")
    ] = None,
    size: Annotated[str | None, typer.Option(metavar="WxH", help="Frame size of raw YUV.")] = None,
) -> None:
    """Check one video for copy-moves.

    Prints the findings and writes result.json, mask.npz, overlay.mp4 and report.html. The exit status is 0 whether or
    not anything is found.
    """
    from vcmd.video import iter_rgb, open_video
    from vcmd_bench.inspection import folder, wording
    from vcmd_bench.inspection.case import Case
    from vcmd_bench.inspection.outputs import write_outputs
    from vcmd_bench.progress import progress
    from vcmd_datasets.storage import sha256

    # Whatever can be refused is refused before the video is decoded.
    parameters = vcmd.parameters(detector)
    bounds = None if frames is None else _parse_frames(frames)
    threads, budget = resources.thread_count(threads), resources.memory_budget(memory)
    source = open_video(video, size=size)
    with folder.staged(out, video) as stage:
        with progress("Reading"):
            digest, length = sha256(video), len(source.luma)
        section = bounds and (bounds[0], bounds[1] or length)
        with progress("Detecting") as report:
            try:
                detection = vcmd.detect(
                    source.luma, detector, seed, section=section, threads=threads, memory=budget, progress=report
                )
            except vcmd.InputError as error:
                raise vcmd.InputError(f"{video}: {error}") from None
        del source.luma
        case = Case(
            name=os.fsencode(video.absolute().name).decode(errors="replace"),
            sha256=digest,
            shape=source.shape,
            fps=source.fps,
            timestamps=source.timestamps,
            detector=detector,
            parameters=parameters,
            seed=seed,
            section=section,
            detection=detection,
        )
        typer.echo("\n".join(wording.summary(case)))
        with progress("Writing") as report:
            write_outputs(stage, case, iter_rgb(video, size=size), report)
    absent = f"; {detector} does not localize, so there is no {folder.MASK}" if detection.mask is None else ""
    typer.echo(f"\nOpen {typer.format_filename(out / folder.REPORT)}{absent}")
