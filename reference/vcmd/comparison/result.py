"""What a comparison of two videos returns."""

from dataclasses import dataclass
from typing import Literal

from vcmd.result import Clone, Region

EXACT_LEAD = 0.1
"""The ``frame_lead`` from which a span's frames are paired exactly."""


@dataclass(frozen=True)
class Difference:
    """One way in which two versions of a video differ. Nothing in it says which is the original.

    Attributes
    ----------
    kind
        ``only_first`` or ``only_second`` for frames that one video alone has; ``reordered`` for a span that comes
        earlier in the second video than the span before it; ``changed`` for a region of frames that both have.
    first, second
        Where it is in each video. Where a video lacks the frames, they are the empty range at which they would be.
        A changed region may outlast a cut, and its ``second`` then holds all the frames that it is paired with.
    best_pair, best_matrix
        Of a changed region: the frames that show it best, and the transform between them, as in `Clone`.
    """

    kind: Literal["only_first", "only_second", "reordered", "changed"]
    first: Region
    second: Region
    best_pair: tuple[int, int] | None = None
    best_matrix: tuple[tuple[float, ...], ...] | None = None


@dataclass(frozen=True)
class Comparison:
    """What two videos share, and where they differ.

    Attributes
    ----------
    spans
        The runs of frames that show the same recording, in the first video's order. Each `Clone` has its ``first`` in
        the first video and its ``second`` in the other, with boxes round the picture that they share. Its ``speed``
        is by the clock, whatever the frame rates. Its ``score`` is the correlation of the two sides' changes, up to 1.
        Its ``evidence`` has ``frame_lead``, by how much its pairs match better than those one frame off. Under 0.1,
        too little moves for the frames to be exact.
    same_scene
        Runs that show the same view, but not the same changes. Either the scene is still, or it was filmed at another
        time, so their frames are not paired exactly.
    differences
        In the first video's order. There are none unless there are ``spans``.
    """

    spans: tuple[Clone, ...] = ()
    same_scene: tuple[Clone, ...] = ()
    differences: tuple[Difference, ...] = ()
