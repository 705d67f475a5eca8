"""The table of built-in detectors. It is no part of their fingerprints, so a new row leaves cached outputs valid."""

from typing import NamedTuple


class Family(NamedTuple):
    """A package with ``parameters.PRESETS`` (name to frozen dataclass), ``parameters.VERSION`` and ``pipeline.run``.

    Attributes
    ----------
    package
        Its name within `vcmd`.
    streams
        Whether it searches frames shrunk by its ``pipeline.reduction(shape, parameters)``, or else the whole video.
    imports
        The other packages that it is built on. A package counts in the fingerprints of the families that name it.
    takes_boxes
        Whether it honours `vcmd.job.Job.scope`.
    """

    package: str
    streams: bool = False
    imports: tuple[str, ...] = ()
    takes_boxes: bool = False


_REFERENCE = {
    "basic-2d": Family("paper"),
    "basic-3d": Family("paper"),
    "fast-2d": Family("paper"),
    "fast-3d": Family("paper"),
    "bestagini": Family("bestagini"),
    "verified": Family("verified", streams=True, takes_boxes=True),
}
_PUBLISHED = {
    "cozzolino": Family("cozzolino", imports=("paper",)),
    "amerini": Family("amerini", imports=("frame_pairs",)),
    "wang-farid": Family("wang_farid", imports=("frame_pairs",)),
}
_CONTROLS = {
    "everything": Family("controls", streams=True),
    "cuts-only": Family("controls", streams=True),
}
FAMILIES = _REFERENCE | _PUBLISHED | _CONTROLS

DETECTORS = tuple(FAMILIES)
"""The name of every built-in detector."""
REFERENCE_DETECTORS = tuple(_REFERENCE)
"""The six that ``--detector reference`` stands for."""
