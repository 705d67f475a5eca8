"""The videos that the command's arguments name: files, folders of frames, and folders of either."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from natsort import natsorted

import vcmd
from vcmd.video.opening import RAW_SUFFIXES
from vcmd.video.stills import IMAGE_SUFFIXES, image_errors
from vcmd_bench.inspection.folder import holds_outputs

VIDEO_SUFFIXES = {
    *(".264", ".265", ".3g2", ".3gp", ".asf", ".avi", ".dav", ".dv", ".flv", ".h264", ".h265", ".hevc", ".ivf"),
    *(".m2ts", ".m2v", ".m4v", ".mjpeg", ".mkv", ".mov", ".mp4", ".mpeg", ".mpg", ".mts", ".mxf", ".npy", ".nut"),
    *(".ogv", ".ts", ".vob", ".webm", ".wmv", ".y4m", *RAW_SUFFIXES),
}
"""A file with one of these is meant as a video, so it is reported if it cannot be read. Other files are tried."""

_FRAMES_PER_VIDEO = 2
"""A folder with more stills than this for each video in it is a folder of frames."""
_MAX_OPENED = 200
"""Among more images than this, if the first is a still, all are taken to be."""


@dataclass
class Found:
    """The videos, and the files in the folders that are left out."""

    videos: list[Path] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)


def find_videos(arguments: list[Path]) -> Found:
    """Each video once, in the order of the arguments and then in natural order."""
    found = Found()
    for argument in arguments:
        inner = _in_folder(argument, least_frames=1) if argument.is_dir() else Found([argument])
        if not inner.videos and len(arguments) == 1:
            raise vcmd.InputError(f"{argument}: the folder holds no videos and no images")
        found.videos += inner.videos or [argument]
        found.skipped += inner.skipped
    distinct: dict[str, Path] = {}
    for video in found.videos:
        distinct.setdefault(os.path.realpath(video), video)
    return Found(list(distinct.values()), [path for path in found.skipped if os.path.realpath(path) not in distinct])


def _in_folder(folder: Path, least_frames: int = 2) -> Found:
    try:
        entries = natsorted((path for path in folder.iterdir() if not path.name.startswith(".")), key=str)
    except OSError:
        return Found([folder])  # it fails again when it is opened, and is reported then
    images = [path for path in entries if path.suffix.lower() in IMAGE_SUFFIXES and not path.is_dir()]
    are_stills = len(images) > _MAX_OPENED and not _is_animated(images[0])
    stills = {path for path in images if are_stills or not _is_animated(path)}
    found = Found()
    for path in (path for path in entries if path not in stills):
        if not path.is_dir():
            (found.videos if _is_video(path) else found.skipped).append(path)
        elif path.is_symlink():  # it might lead back here
            found.skipped.append(path)
        elif not holds_outputs(path):
            inner = _in_folder(path)
            found.videos += inner.videos
            found.skipped += inner.skipped
    posters = {name for video in found.videos for name in (video.stem, video.name)}
    frames = sum(path.stem not in posters for path in stills)
    if frames >= least_frames and frames > _FRAMES_PER_VIDEO * len(found.videos):
        # Named on its own it is one video, whatever else it holds; within a collection, nothing is passed over.
        return Found([folder], found.videos) if least_frames == 1 else Found([folder, *found.videos], found.skipped)
    return Found(found.videos, found.skipped + [path for path in images if path in stills])


def _is_animated(path: Path) -> bool:
    from PIL import Image

    with suppress(vcmd.InputError), image_errors(path), Image.open(path) as image:
        return image.format != "MPO" and getattr(image, "is_animated", False)
    return False


def _is_video(path: Path) -> bool:
    if path.suffix.lower() in VIDEO_SUFFIXES | IMAGE_SUFFIXES:
        return True
    try:
        return vcmd.open_video(path, salvage=True).estimated_shape[0] > 1
    except (vcmd.ResourceError, vcmd.errors.LimitError):
        return True
    except vcmd.InputError:
        return False
