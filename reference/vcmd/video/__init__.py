"""Frame-exact video reading and repeatable writing. PyAV and OpenCV are imported on first use."""

from vcmd.video.handle import Video
from vcmd.video.pixels import Frame, shrink_luma
from vcmd.video.reading import iter_rgb, iter_rgba, open_video, read_video
from vcmd.video.source import Compression
from vcmd.video.writing import write_video

__all__ = [
    "Compression",
    "Frame",
    "Video",
    "iter_rgb",
    "iter_rgba",
    "open_video",
    "read_video",
    "shrink_luma",
    "write_video",
]
