"""Small colour frames of a long video, kept on disk during the detector's own pass, so that it is decoded only once."""

import math
from typing import IO

import cv2
import numpy as np

from vcmd.video import Frame, Video
from vcmd.video.pixels import Pixels

LONG_PIXELS = 10**9
"""A video with more, such as 16 seconds of 1080p, gets a reduced overlay."""
MAX_SIDE = 640
RATE = 5
"""Frames a second that are kept, unless that would make more than `MAX_FRAMES`."""
MAX_FRAMES = 3600


class Thumbnails:
    """Every ``step``-th frame of a video, ``shrink`` times smaller. ``file`` is an empty one to keep them in."""

    def __init__(self, video: Video, file: IO[bytes]) -> None:
        frames, rows, columns = video.estimated_shape
        self.shrink = min(math.ceil(max(rows, columns) / MAX_SIDE), rows, columns)
        self.step = max(round(video.fps / RATE), math.ceil(frames / MAX_FRAMES))
        self._file = file
        self._places: dict[int, tuple[int, int]] = {}
        video.watch(self._take)

    def __contains__(self, number: int) -> bool:
        return number in self._places

    def __getitem__(self, number: int) -> Pixels:
        start, length = self._places[number]
        self._file.seek(start)
        return _swapped(np.asarray(cv2.imdecode(np.frombuffer(self._file.read(length), np.uint8), cv2.IMREAD_COLOR)))

    def _take(self, number: int, frame: Frame) -> None:
        if number % self.step == 0 and number not in self._places:
            _, encoded = cv2.imencode(".jpg", _swapped(frame.rgb(self.shrink)), [cv2.IMWRITE_JPEG_QUALITY, 85])
            self._places[number] = self._file.seek(0, 2), self._file.write(encoded.tobytes())


def is_long(video: Video) -> bool:
    """Whether a full overlay would take too long to write."""
    return math.prod(video.estimated_shape) > LONG_PIXELS


def _swapped(pixels: Pixels) -> Pixels:
    return np.asarray(cv2.cvtColor(pixels, cv2.COLOR_RGB2BGR))
