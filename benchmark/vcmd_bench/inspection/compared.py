"""A comparison with one file of ``--against``."""

from dataclasses import dataclass

from vcmd import Comparison, Video


@dataclass(frozen=True, eq=False)
class Compared:
    """The other file, and what it shares with the examined video. ``name`` is without its folder."""

    name: str
    sha256: str
    size: int
    video: Video
    found: Comparison

    def time(self, index: int) -> float:
        """The second at which one of its frames starts; for the one after the last, the `duration`."""
        return float(self.video.timestamps[index]) if index < len(self.video.timestamps) else self.duration

    @property
    def duration(self) -> float:
        """Seconds, with the last frame's own."""
        return float(self.video.timestamps[-1]) + 1 / self.video.fps
