"""Attacks by name: their specs, and how they apply to a sample."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from vcmd.errors import InputError
from vcmd.video import Video, iter_rgb
from vcmd_datasets.model import Dataset, Sample, Truth
from vcmd_datasets.storage import digest, remember


class NothingForged(InputError):
    """Whole-video steps have cropped or dropped all of a video's copy."""


@dataclass(frozen=True)
class AttackKind:
    """One entry of `ATTACKS`.

    Attributes
    ----------
    limits
        The least and the greatest value, or None if it takes none. Integer limits admit whole numbers only.
    field
        For an attack on the copy, the field of the recipe's clones that it changes; empty for a whole-video attack.
    lossy
        Whether it is a codec, or ends in one.
    geometric
        Whether it moves pixels in space or time, so that the truth must follow.
    preset
        The spec for which it stands, if it is only a name for others.
    """

    summary: str
    limits: tuple[float, float] | None = None
    field: str = ""
    lossy: bool = False
    geometric: bool = False
    preset: str = ""

    def __str__(self) -> str:
        return self.summary


_UPLOAD = "crf=20+resize=0.75+crf=26"

ATTACKS = {
    "plain": AttackKind("no attack"),
    "rotate": AttackKind("rotate=DEGREES: the copy rotated anticlockwise", (-180.0, 180.0), "rotate"),
    "flip": AttackKind("the copy reversed in time", None, "reverse"),
    "mirror": AttackKind("the copy mirrored left for right", None, "mirror"),
    "scale": AttackKind("scale=RATIO: the copy resized", (0.25, 4.0), "scale"),
    "speed": AttackKind("speed=RATIO: the copy played faster or slower", (0.25, 4.0), "speed"),
    "brighten": AttackKind("brighten=LEVELS: grey levels added to the copy", (-255.0, 255.0), "brighten"),
    "feather": AttackKind("feather=PIXELS: the copy's feather widened", (0.5, 50.0), "feather"),
    "fade": AttackKind("fade=FRAMES: the copy faded in and out", (1, 1000), "fade"),
    "heal": AttackKind("the copy blended in the gradient domain, as by a healing brush", None, "heal"),
    "match": AttackKind("the copy given the colour and grain of its new place", None, "match_colour"),
    "track": AttackKind("source and copy pinned to the scene under a moving camera", None, "tracked"),
    "plate": AttackKind("the source's first frame held throughout the copy", None, "duration"),
    "qf": AttackKind("qf=QP: H.264 at a constant QP, GOP 150, no B-frames (the paper's QF)", (1, 51), lossy=True),
    "crf": AttackKind("crf=CRF: H.264 at a constant rate factor, x264's defaults", (1.0, 51.0), lossy=True),
    "hevc": AttackKind("hevc=QP: HEVC at a constant QP, GOP 150, no B-frames", (1, 51), lossy=True),
    "mpeg2": AttackKind("mpeg2=QSCALE: MPEG-2 at a constant quantizer, GOP 150, no B-frames", (1, 31), lossy=True),
    "mpeg4": AttackKind("mpeg4=QSCALE: MPEG-4 Part 2, likewise", (1, 31), lossy=True),
    "vp9": AttackKind("vp9=CRF: VP9 at a constant rate factor", (1, 63), lossy=True),
    "av1": AttackKind("av1=CRF: AV1 at a constant rate factor", (1, 63), lossy=True),
    "noise": AttackKind("noise=SIGMA: white Gaussian noise on the luma, in grey levels", (0.1, 100.0)),
    "blur": AttackKind("blur=SIGMA: Gaussian blur, in pixels", (0.3, 20.0)),
    "resize": AttackKind("resize=RATIO: every frame resized", (0.1, 4.0), geometric=True),
    "crop": AttackKind("crop=SHARE: this share of the width and height kept, centred", (0.1, 1.0), geometric=True),
    "fps": AttackKind("fps=RATE: frames dropped or repeated to give this rate", (1.0, 120.0), geometric=True),
    "upload": AttackKind(f"exported, then shrunk and encoded again: {_UPLOAD}", lossy=True, preset=_UPLOAD),
}
"""Every attack, by name."""


@dataclass(frozen=True)
class Step:
    """One attack and its value."""

    name: str
    value: float | None = None

    def __str__(self) -> str:
        return self.name if self.value is None else f"{self.name}={self.value!r}".removesuffix(".0")


@dataclass(frozen=True)
class Attack:
    """A parsed spec: changes to the copy, and then whole-video steps in their order."""

    on_copy: tuple[Step, ...] = ()
    on_video: tuple[Step, ...] = ()

    @property
    def spec(self) -> str:
        """The canonical spelling, which names the condition in records."""
        return "+".join(map(str, self.on_copy + self.on_video)) or "plain"

    @property
    def reforges(self) -> bool:
        """Whether it changes the copy, and so needs a recipe and has no pristine video."""
        return bool(self.on_copy)


def _parse_step(text: str, spec: str) -> Step:
    name, equals, stated = (part.strip() for part in text.lower().partition("="))
    if name not in ATTACKS:
        raise InputError(f"unknown attack {name!r} in {spec!r}; choose from {', '.join(ATTACKS)}")
    limits = ATTACKS[name].limits
    if limits is None:
        if equals:
            raise InputError(f"attack {spec!r}: {name} takes no value")
        return Step(name)
    try:
        value = float(stated) + 0.0  # adding zero turns -0 into 0
    except ValueError:
        value = float("nan")
    whole = isinstance(limits[0], int)
    if not limits[0] <= value <= limits[1] or (whole and not value.is_integer()):
        number = "whole number" if whole else "number"
        raise InputError(f"attack {spec!r}: write {name}=N, with N a {number} from {limits[0]:g} to {limits[1]:g}")
    return Step(name, value)


def parse_attack(spec: str) -> Attack:
    """Parse a spec such as ``qf=20`` or ``rotate=25+flip+qf=20``; raises `vcmd.InputError` if it is not one."""
    steps = [step for text in spec.split("+") if (step := _parse_step(text, spec)).name != "plain"]
    on_copy = sorted((step for step in steps if ATTACKS[step.name].field), key=lambda s: list(ATTACKS).index(s.name))
    if len({step.name for step in on_copy}) < len(on_copy):
        raise InputError(f"attack {spec!r}: each change to the copy may be given only once")
    return Attack(tuple(on_copy), tuple(step for step in steps if not ATTACKS[step.name].field))


def parse_delivery(spec: str) -> Attack:
    """Parse whole-video steps, or ``none``; raises `vcmd.InputError` for anything else."""
    delivery = parse_attack("plain" if spec.strip().lower() in ("", "none") else spec)
    if delivery.reforges:
        raise InputError(f"delivery {spec!r}: {delivery.on_copy[0].name} changes the copy, not the whole video")
    return delivery


def expanded(steps: Sequence[Step]) -> list[tuple[str, float]]:
    """The names and values of whole-video steps, with presets spelled out."""
    chain = []
    for step in steps:
        preset = ATTACKS[step.name].preset
        chain += expanded(parse_attack(preset).on_video) if preset else [(step.name, step.value or 0.0)]
    return chain


def suffix(steps: Sequence[Step]) -> str:
    """Of the file that whole-video steps leave. Lossless AVI decodes fastest."""
    return ".mkv" if steps and ATTACKS[steps[-1].name].lossy else ".avi"


@dataclass(frozen=True, kw_only=True)
class _ProcessedSample(Sample):
    base: Sample
    step: Step

    def _seed(self) -> int:
        # From the name, so that a forged video and its twin get the same noise.
        return int(digest(self.video, self.base.condition)[:8], 16) if self.step.name == "noise" else 0

    def key(self) -> str:
        from vcmd_datasets.video_cache import pixel_version

        return digest(self.base.key(), str(self.step), self._seed(), pixel_version(opencv=self.step.name == "blur"))

    def load(self) -> Video:
        from vcmd_datasets import processing, video_cache

        def write(out: Path) -> None:
            video = self.base.load()
            processing.process(iter_rgb(video.path, size=video.size), video.fps, [self.step], self._seed(), out)

        return video_cache.built_video(self.key(), write, suffix([self.step]))

    def truth(self) -> Truth | None:
        from vcmd_datasets.processing import follow

        truth = self.base.truth()
        return truth and follow(truth, [self.step], lambda: self.base.load().fps, self.video)


def attacked(sample: Sample, attack: Attack | str) -> Sample:
    """``sample`` under a whole-video attack. Its truth follows, and nothing is built until it is loaded."""
    attack = parse_attack(attack) if isinstance(attack, str) else attack
    if attack.reforges:
        raise InputError(
            f"attack {attack.spec!r} changes the copy, so it must forge the videos again, "
            f"and dataset {sample.dataset!r} has no recipes"
        )
    for step in attack.on_video:
        labels: dict[str, Any] = {field.name: getattr(sample, field.name) for field in dataclasses.fields(Sample)}
        labels["condition"] = str(step) if sample.condition == "plain" else f"{sample.condition}+{step}"
        sample = _ProcessedSample(**labels, base=sample, step=step)
    return sample


def _is_still_forged(sample: Sample) -> bool:
    try:
        sample.truth()
    except NothingForged:
        return False
    return True


def attack_all(dataset: Dataset, samples: Iterable[Sample], attack: Attack) -> list[Sample]:
    """`attacked` for a dataset's ``samples``. A pair with none of its copy left is left out, with a warning there."""
    found = [attacked(sample, attack) for sample in samples]
    if not found or not any(ATTACKS[step.name].geometric for step in attack.on_video):
        return found
    lost = [
        sample.video
        for sample in found
        if sample.forged and not remember(digest("still forged", sample.key()), partial(_is_still_forged, sample))
    ]
    note = (
        f"Under {found[0].condition} nothing is left of the copy in these pairs, which are left out: {', '.join(lost)}."
    )
    if lost and note not in dataset.notes:
        dataset.notes, dataset.warnings = (*dataset.notes, note), (*dataset.warnings, note)
    return [sample for sample in found if sample.video not in lost]
