"""Video copy-move forgery detectors, and the video reading that they need."""

from vcmd._version import __version__
from vcmd.comparison.api import compare_videos
from vcmd.comparison.result import Comparison, Difference
from vcmd.detectors import detect, parameters
from vcmd.errors import InputError, ResourceError, VcmdError
from vcmd.families import DETECTORS, REFERENCE_DETECTORS
from vcmd.result import Clone, Detection, Region, Searched
from vcmd.sparse import SparseFrames
from vcmd.video import Video, open_video, read_video

__all__ = [
    "DETECTORS",
    "REFERENCE_DETECTORS",
    "Clone",
    "Comparison",
    "Detection",
    "Difference",
    "InputError",
    "Region",
    "ResourceError",
    "Searched",
    "SparseFrames",
    "VcmdError",
    "Video",
    "__version__",
    "compare_videos",
    "detect",
    "open_video",
    "parameters",
    "read_video",
]
