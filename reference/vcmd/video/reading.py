"""Read any supported source as the frames that a player would show."""

import os
from collections.abc import Iterator
from typing import Any

from vcmd.video.handle import Video
from vcmd.video.opening import Size
from vcmd.video.pixels import Pixels


def open_video(
    path: str | os.PathLike[str],
    *,
    size: Size = None,
    stream: int | None = None,
    salvage: bool = False,
    memory: int | str | None = None,
) -> Video:
    """Open a video without decoding it.

    Parameters
    ----------
    path
        A video file, an animated or multi-page image, a folder of images, raw YUV 4:2:0 or a ``.npy`` array.
    size
        For raw YUV only: ``(width, height)`` or ``"WIDTHxHEIGHT"``. A ``.yuv`` file's name may state it instead.
    stream
        The video stream's number in the file; by default the one that a player would show.
    salvage
        Read what decodes of a damaged video, rather than refuse it. See `Video.damaged`.
    memory
        The budget for frames that are held, in bytes or as text such as ``"6GB"``; by default that of `vcmd.detect`.

    Raises
    ------
    InputError
        If the file is missing, empty or holds no video. Damage further in is reported when frames are read.
    """
    return Video(path, size=size, stream=stream, salvage=salvage, memory=memory)


def read_video(path: str | os.PathLike[str], *, size: Size = None, **options: Any) -> Pixels:
    """Every frame's full-range luma as displayed, uint8 ``(T, H, W)``. The options are those of `open_video`."""
    return Video(path, size=size, **options).luma


def iter_rgb(path: str | os.PathLike[str], *, size: Size = None, **options: Any) -> Iterator[Pixels]:
    """Stream the frames as uint8 RGB ``(H, W, 3)``, keeping none. The options are those of `open_video`."""
    return Video(path, size=size, **options).iter_rgb()


def iter_rgba(path: str | os.PathLike[str], *, size: Size = None, **options: Any) -> Iterator[Pixels]:
    """Stream the frames as uint8 ``(H, W, 4)``, with alpha. The options are those of `open_video`."""
    return Video(path, size=size, **options).iter_rgba()
