"""Video copy-move forgery detectors, and the video reading that they need."""

from vcmd._version import __version__
from vcmd.detectors import DETECTORS, detect, parameters
from vcmd.errors import InputError, ResourceError, VcmdError
from vcmd.result import Clone, Detection, Region

__all__ = [
    "DETECTORS",
    "Clone",
    "Detection",
    "InputError",
    "Region",
    "ResourceError",
    "VcmdError",
    "__version__",
    "detect",
    "parameters",
]
