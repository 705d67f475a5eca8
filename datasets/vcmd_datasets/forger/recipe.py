"""The declarative description of a forgery."""

from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, PositiveInt, field_validator, model_validator

Box = tuple[int, int, int, int]
"""``(top, left, bottom, right)`` in pixels, with ``bottom`` and ``right`` excluded."""
Span = tuple[NonNegativeInt, NonNegativeInt]
"""``(start, stop)`` in frames, with ``stop`` excluded."""


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("frames", check_fields=False)
    @classmethod
    def _runs_forwards(cls, span: Span | None) -> Span | None:
        if span is not None and span[0] >= span[1]:
            raise ValueError("must be [start, stop] with start < stop")
        return span

    @field_validator("box", "crop", check_fields=False)
    @classmethod
    def _has_area(cls, box: Box | None) -> Box | None:
        if box is not None and (box[0] >= box[2] or box[1] >= box[3]):
            raise ValueError("must be [top, left, bottom, right] with top < bottom and left < right")
        return box

    @field_validator("track", "pan", check_fields=False)
    @classmethod
    def _is_in_order(cls, keys: tuple[tuple[int, ...], ...]) -> tuple[tuple[int, ...], ...]:
        frames = [key[0] for key in keys]
        if frames != sorted(set(frames)):
            raise ValueError("key frames must be in increasing order")
        return keys


class Paste(_Model):
    """One clone: a source region, and the transform that makes its copy. Coordinates are the twin's.

    Attributes
    ----------
    frames
        The source's frames.
    offset
        ``(dt, dy, dx)`` from the source to the copy.
    shape
        What fills the box. A ``blob`` is drawn from the recipe's seed; ``frame`` is the whole frame, with no box.
    box, track
        A still box, or key frames ``(frame, top, left, bottom, right)`` between which the box moves linearly.
    outline
        A polygon's ``(row, column)`` corners, in place of ``shape``. With a box or track it is stretched to fit.
    masks
        A file or folder of object masks for the whole clip, in place of all the above.
    feather
        Pixels inside the copy's edge over which it fades in.
    rotate, scale, mirror
        Degrees anticlockwise, size ratio, and left for right: about the centre of the source's overall box.
    reverse, speed
        Whether the copy plays backwards, and how many source frames pass in one of its frames.
    brighten
        Grey levels added to the copy.
    trim
        Drop what would land outside the video, on a source or on an earlier copy, where otherwise that is an error.
    """

    frames: Span
    offset: tuple[int, int, int]
    shape: Literal["ellipse", "rectangle", "blob", "frame"] = "ellipse"
    box: Box | None = None
    track: tuple[tuple[int, int, int, int, int], ...] = ()
    outline: tuple[tuple[int, int], ...] = ()
    masks: Path | None = None
    feather: float = Field(default=2.0, ge=0, le=100)
    rotate: float = Field(default=0.0, ge=-360, le=360)
    scale: float = Field(default=1.0, ge=0.1, le=10)
    mirror: bool = False
    reverse: bool = False
    speed: float = Field(default=1.0, ge=0.1, le=10)
    brighten: float = Field(default=0.0, ge=-255, le=255)
    trim: bool = False

    @model_validator(mode="after")
    def _has_one_region(self) -> Self:
        drawn = bool(self.box or self.track or self.outline)
        if drawn + (self.masks is not None) + (self.shape == "frame") != 1 or (self.box and self.track):
            raise ValueError('give the region in one way: box, track, outline, masks or shape = "frame"')
        if any(top >= bottom or left >= right for _, top, left, bottom, right in self.track):
            raise ValueError("track keys must be [frame, top, left, bottom, right] with top < bottom and left < right")
        if self.outline and min(len(set(axis)) for axis in (self.outline, *zip(*self.outline, strict=True))) < 2:
            raise ValueError("outline must enclose an area")
        if 0 < len(self.outline) < 3:
            raise ValueError("outline needs three corners or more")
        return self


class Recipe(_Model):
    """One forged video and its pristine twin.

    Attributes
    ----------
    clip
        The footage: anything that `vcmd.read_video` opens.
    frames, step
        The clip's frames to keep, by default all, and the stride through them.
    crop, pan
        The window in the clip's pixels, and key frames ``(frame, dy, dx)`` that move it, in the twin's frames.
    size
        ``(rows, columns)`` to which the window is shrunk by area averaging.
    clones
        The copy-moves. Each reads from the twin, never from another's copy.
    variants
        Which of the paper's two re-forged conditions apply to this video.
    """

    name: str = Field(min_length=1)
    clip: Path
    kind: Literal["additive", "occlusive", ""] = ""
    description: str = ""
    seed: NonNegativeInt = 0
    frames: Span | None = None
    step: PositiveInt = 1
    crop: Box | None = None
    pan: tuple[tuple[int, int, int], ...] = ()
    size: tuple[PositiveInt, PositiveInt] | None = None
    variants: tuple[Literal["rotate", "flip"], ...] = ("rotate", "flip")
    clones: tuple[Paste, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _pans_a_window(self) -> Self:
        if self.pan and self.crop is None:
            raise ValueError("pan needs a crop window to move")
        return self
