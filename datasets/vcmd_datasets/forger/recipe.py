"""The declarative description of a forgery."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveInt,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from vcmd_datasets.attacks import parse_delivery

EDITS = ("rigid", "tracked", "healed", "plate", "frames")
"""The ways in which a forgery is made."""

Box = tuple[int, int, int, int]
"""``(top, left, bottom, right)`` in pixels, with ``bottom`` and ``right`` excluded."""
Span = tuple[NonNegativeInt, NonNegativeInt]
"""``(start, stop)`` in frames, with ``stop`` excluded."""
Pose = tuple[int, float, float, float, Annotated[float, Field(ge=0.01, le=100)]]
"""``(frame, dy, dx, degrees, zoom)``: the scene turned and zoomed about the frame's centre, and then shifted."""


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    _dumped_if_used: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _dump(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leaves out the unused ones of some keys, so that a new key changes no recipe's hash."""
        unused = {key for key in self._dumped_if_used if getattr(self, key) == type(self).model_fields[key].default}
        return {key: value for key, value in dump(self).items() if key not in unused}

    @field_validator("kind", "shape", "variants", mode="before", check_fields=False)
    @classmethod
    def _in_any_case(cls, words: Any) -> Any:
        if isinstance(words, list | tuple):
            return [word.strip().lower() if isinstance(word, str) else word for word in words]
        return words.strip().lower() if isinstance(words, str) else words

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

    @field_validator("track", "pan", "outlines", "source_path", "copy_path", check_fields=False)
    @classmethod
    def _is_in_order(cls, keys: tuple[tuple[int, ...], ...]) -> tuple[tuple[int, ...], ...]:
        frames = [key[:1] for key in keys]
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
    outlines
        Key frames ``(frame, row, column, row, column, ...)`` of a polygon whose corners move linearly between them.
    follow
        Find the moving object that is in ``box`` in the first frame, and take its ``outlines``.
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
    tracked
        Pin source and copy to the scene, by paths that are estimated unless they are given.
    source_path, copy_path
        How the scene moves round each side. The region and the offset are then in the scene's coordinates.
    duration
        The copy's frames. The source's repeat to fill them: one frame gives a clean plate, and several a loop.
    insert
        Whole frames push the later ones back, where otherwise they replace them. The video keeps its length.
    heal
        Blend in the gradient domain, so that the copy's rim meets its new place.
    match_colour, match_grain
        Give the copy the levels, and the noise, of its new place.
    fade
        The copy's first and last frames over which it fades in and out.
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
    outlines: tuple[tuple[int, ...], ...] = ()
    follow: bool = False
    tracked: bool = False
    source_path: tuple[Pose, ...] = ()
    copy_path: tuple[Pose, ...] = ()
    duration: int | None = Field(default=None, ge=1, le=10**6)
    insert: bool = False
    heal: bool = False
    match_colour: bool = False
    match_grain: bool = False
    fade: tuple[NonNegativeInt, NonNegativeInt] = (0, 0)
    _dumped_if_used = (
        *("outlines", "follow", "tracked", "source_path", "copy_path", "duration", "insert"),
        *("heal", "match_colour", "match_grain", "fade"),
    )

    @property
    def edit(self) -> str:
        """Which of `EDITS` this is. A plate or a healed copy may be tracked too."""
        if self.shape == "frame":
            return "frames"
        if self.frames[1] - self.frames[0] == 1 and (self.duration or 1) > 1:
            return "plate"
        if self.heal or self.match_colour:
            return "healed"
        return "tracked" if self.tracked or self.source_path or self.copy_path else "rigid"

    @property
    def needs_estimates(self) -> bool:
        """Whether its truth depends on what is yet to be measured in the footage."""
        return self.follow or (self.tracked and not self.source_path and not self.copy_path)

    @model_validator(mode="after")
    def _has_one_region(self) -> Self:
        drawn = bool(self.box or self.track or self.outline)
        ways = drawn + bool(self.outlines) + (self.masks is not None) + (self.shape == "frame")
        if ways != 1 or (self.box and self.track):
            raise ValueError('give the region in one way: box, track, outline, outlines, masks or shape = "frame"')
        lengths = {len(key) for key in self.outlines}
        if len(lengths) > 1 or any(length < 7 or length % 2 == 0 for length in lengths):
            raise ValueError("outlines keys must be [frame, row, column, ...], all with as many corners, three or more")
        if self.follow and (self.box is None or self.outline or self.source_path):
            raise ValueError("follow needs a box round the object in the first frame, and no outline or source_path")
        if self.insert and (self.shape != "frame" or any(self.offset[1:])):
            raise ValueError('insert needs whole frames: shape = "frame" and offset = [dt, 0, 0]')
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
    fps
        The videos' frame rate, by default the clip's over ``step``. No frame is dropped or repeated for it.
    delivery
        Whole-video steps, such as ``crf=23``, through which both videos go.
    portable
        Resample in integer arithmetic and not with OpenCV, so that every machine gives the same pixels and truth.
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
    fps: float | None = Field(default=None, ge=0.01, le=1000)
    delivery: str = ""
    portable: bool = False
    _dumped_if_used = ("fps", "delivery", "portable")

    @property
    def edit(self) -> str:
        """Which of `EDITS` this is: that of its first clone that is not rigid."""
        return next((paste.edit for paste in self.clones if paste.edit != "rigid"), "rigid")

    @field_validator("delivery")
    @classmethod
    def _spelled_one_way(cls, spec: str) -> str:
        delivery = parse_delivery(spec)
        return delivery.spec if delivery.on_video else ""

    @model_validator(mode="after")
    def _pans_a_window(self) -> Self:
        if self.pan and self.crop is None:
            raise ValueError("pan needs a crop window to move")
        return self
