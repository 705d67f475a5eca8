"""Frame-exact video reading and repeatable writing. PyAV and OpenCV are imported on first use."""

from vcmd.video.reading import Video, iter_rgb, open_video, read_video
from vcmd.video.writing import write_video

__all__ = ["Video", "iter_rgb", "open_video", "read_video", "write_video"]
