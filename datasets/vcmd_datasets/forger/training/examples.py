"""The videos that `verified` is fitted to. All come from tuning scenes, or from further footage that is no test set."""

import json
import tempfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from vcmd import InputError
from vcmd.resources import single_threaded_libraries
from vcmd_datasets import open_dataset
from vcmd_datasets.attacks import NothingForged
from vcmd_datasets.forger.benchmark import write_truth
from vcmd_datasets.forger.building import Build
from vcmd_datasets.forger.clips import Clip, survey_all
from vcmd_datasets.forger.recipe import Recipe
from vcmd_datasets.forger.training import crossings, scripted, untouched
from vcmd_datasets.forger.training.series import Series
from vcmd_datasets.forger.training.sets import DELIVERIES
from vcmd_datasets.model import Truth
from vcmd_datasets.storage import atomic_path, atomic_write

FOLDS = 6
TRUE_REPEATS = ("scroll", "graphics", "screen")
"""Untouched kinds that really do show the same pixels twice. They do not set the threshold."""

_CRUDE_EDITS = ("rigid", "plate", "healed", "frames", "plate", "tracked", "healed")
_SKILLED_EDITS = ("twin", "replay", "crowd", "split", "loop", "twin", "replay", "removal", "crowd", "split", "replay")
_SKILLED_DELIVERIES = ("crf=18", "captions+crf=23", "crf=28", "crf=23", "crf=23+crf=28")
_TWIN_EVERY = 3  # forgeries, for one whose pristine twin is kept too
_REPLAY_FRAMES = 140  # that a clip needs for a long replay
_FOUND_PIXELS = 25e6  # searched, of a clip that is taken as found
_SHOTS = 5  # in a montage
_REWIND_TUNING = ("01", "03", "05", "07", "09")
_REWIND_ATTACKS = ("plain", "qf=30", "crf=25")


@dataclass(frozen=True)
class Example:
    """One video to fit on.

    Attributes
    ----------
    name
        Unique, and fit for a file's name.
    scene
        Examples of one scene are held out together.
    kind
        The edit, or what was done to an untouched video.
    video, truth
        The video's file, and the ``.npz`` file of its truth. An untouched video has an empty ``truth``.
    pixels
        Only the first so many searched pixels are used.
    """

    name: str
    scene: str
    kind: str
    video: str
    truth: str = ""
    delivery: str = ""
    pixels: float = 1e12

    def read_truth(self) -> Truth:
        """Read a forged video's truth."""
        with np.load(self.truth) as layers:
            return Truth(**layers)


def fold_of(scene: str) -> int:
    """Return the part of the cross-validation in which a scene is held out."""
    return zlib.crc32(scene.encode()) % FOLDS


def _forged(name: str, kind: str, build: Build, truth: Truth, folder: Path, with_twin: bool) -> Iterator[Example]:
    """Write a forgery and its truth, and perhaps its pristine twin."""
    delivery = build.recipe.delivery or "none"
    with atomic_path(labels := folder / f"{name}.npz") as partial:
        write_truth(partial, truth)
    for label, is_forged in ((name, True), (f"{name}-pristine", False))[: 1 + with_twin]:
        with atomic_path(file := folder / f"{label}{build.suffix}") as partial:
            build.write(is_forged, partial)
        truth_file = str(labels) if is_forged else ""
        yield Example(label, folder.name, kind if is_forged else "pristine twin", str(file), truth_file, delivery)


def _planned(clip: Clip, count: int, seed: int, folder: Path) -> Iterator[Example]:
    """Forgeries of open100's kinds and of openhd's, ``count`` of each. Scenes start at different kinds."""
    start = zlib.crc32(folder.name.encode()) % 1000
    crude = tuple("rigid" if edit == "tracked" and not clip.moving else edit for edit in _CRUDE_EDITS)
    for family, edits, deliveries in (("crude", crude, DELIVERIES), ("skilled", _SKILLED_EDITS, _SKILLED_DELIVERIES)):
        series = Series((clip,), seed, edits, deliveries)
        for number in range(count):
            with suppress(InputError):  # the scene offers nothing to copy
                build, truth = series.pair(start + number * (len(edits) + 1))  # the next edit and the next delivery
                with_twin = (start + number) % _TWIN_EVERY == 0
                yield from _forged(
                    f"{folder.name}-{family}{number}", build.recipe.edit, build, truth, folder, with_twin
                )


def _scripted(clip: Clip, excerpt: Path, seed: int, folder: Path) -> Iterator[Example]:
    """Kinds that the planned forgeries have few of. Every scene gets a hardly compressed copy, and some other kinds."""
    turn = zlib.crc32(folder.name.encode()) // FOLDS
    recipes: dict[str, Recipe] = {"light": scripted.recipe(excerpt, seed)}
    recipes["brief" if turn % 2 else "lasting"] = scripted.extreme(excerpt, seed, bool(turn % 2))
    if turn % 3 == 0:
        recipes["crossing"] = crossings.recipe(excerpt, seed, folder / "crossing")
    else:
        noisy = untouched.grainy(excerpt, seed, folder / "grainy", frozen=turn % 3 == 1)
        recipes["grainy"] = scripted.recipe(noisy, seed + 1, True)
    if clip.shape[0] >= _REPLAY_FRAMES and not clip.moving:
        recipes["long"] = scripted.replay(clip, seed)
    for kind, recipe in recipes.items():
        build, with_twin = Build(recipe), kind == "grainy" and turn % 2 == 0
        with suppress(NothingForged):
            yield from _forged(f"{folder.name}-{kind}", kind, build, build.truth(), folder, with_twin)


def _untouched(clip: Path, excerpt: Path, is_camera: bool, seed: int, folder: Path) -> Iterator[Example]:
    """The clip as found, and an excerpt with innocent processing."""
    for kind, file in ({"found": clip} | untouched.variants(excerpt, seed, folder)).items():
        label = "graphics" if kind == "branded" else kind
        yield Example(
            f"{folder.name}-{kind}", folder.name, label if is_camera else "screen", str(file), pixels=_FOUND_PIXELS
        )


def _written_once(listing: Path, write: Callable[[], Iterator[Example]]) -> list[Example]:
    """Return the examples in ``listing``. If there is no such file yet, write them and it first."""
    if not listing.exists():
        listing.parent.mkdir(parents=True, exist_ok=True)
        with single_threaded_libraries():
            atomic_write(listing, json.dumps([asdict(example) for example in write()]))
    return [Example(**fields) for fields in json.loads(listing.read_text("utf-8"))]


def of_scene(clip: Path, is_camera: bool, count: int, seed: int, work: Path) -> list[Example]:
    """Write the examples of one scene into a folder of ``work``, unless they are there already.

    Parameters
    ----------
    is_camera
        False for a screen recording or an animation, of which only untouched examples are made.
    count
        The forgeries of open100's kinds, and as many again of openhd's.
    """
    folder = work / clip.stem

    def write() -> Iterator[Example]:
        reduced, excerpt = untouched.reduced_copies(clip, seed, folder)
        yield from _untouched(clip, excerpt, is_camera, seed, folder)
        if is_camera:
            (surveyed,) = survey_all([reduced])
            yield from _planned(surveyed, count, seed, folder)
            yield from _scripted(surveyed, excerpt, seed, folder)

    return _written_once(folder / "examples.json", write)


def _by_fold(scenes: Sequence[str]) -> list[list[str]]:
    """Scenes may share a video only if they are held out together."""
    return [[scene for scene in scenes if fold_of(scene) == fold] for fold in range(FOLDS)]


def montages(scenes: Sequence[str], seed: int, work: Path) -> list[Example]:
    """Untouched videos that are cut together from scenes of one fold, whose examples are in ``work`` already."""
    examples = []
    for own in _by_fold(scenes):
        for start in range(0, len(own) - 1, _SHOTS):
            excerpts = [untouched.excerpt_in(work / scene) for scene in own[start : start + _SHOTS]]
            file = untouched.montage(excerpts, seed, work / own[start])
            examples.append(Example(f"{own[start]}-montage", own[start], "montage", str(file)))
    return examples


def neighbours(scenes: Sequence[str]) -> list[tuple[str, str]]:
    """Pair each scene with the next one of its fold, and the last with the first."""
    return [pair for own in _by_fold(scenes) if len(own) > 1 for pair in zip(own, own[1:] + own[:1], strict=True)]


def of_two_scenes(scene: str, other: str, seed: int, work: Path) -> list[Example]:
    """Write a video of two shots with a copy from one into the other. Both scenes' examples are in ``work`` already."""
    folder = work / scene

    def write() -> Iterator[Example]:
        with tempfile.TemporaryDirectory(dir=folder) as temporary:
            clip = Path(temporary, f"{scene}-shots.avi")
            cut = untouched.two_shots(untouched.excerpt_in(folder), untouched.excerpt_in(work / other), clip)
            build = Build(scripted.across_shots(clip, cut, seed))
            with_twin = zlib.crc32(scene.encode()) // FOLDS % _TWIN_EVERY == 0
            yield from _forged(f"{scene}-across", "across", build, build.truth(), folder, with_twin)

    return _written_once(folder / "across.json", write)


def of_rewind(rewind: Path, work: Path) -> list[Example]:
    """The tuning half of REWIND, as given and compressed further."""
    examples, dataset = [], open_dataset(f"rewind={rewind}")
    for sample in (sample for attack in _REWIND_ATTACKS for sample in dataset.samples(attack)):
        if sample.video[:2] not in _REWIND_TUNING:
            continue
        scene = f"rewind{sample.video[:2]}"
        name = f"{scene}-{sample.condition}-{'forged' if sample.forged else 'pristine'}"
        example = Example(name, scene, "pristine twin", str(sample.load().path), delivery=sample.condition)
        if truth := sample.truth():
            source = np.zeros_like(truth.mask) if truth.ignore is None else truth.ignore
            with atomic_path(labels := work / f"{name}.npz") as partial:
                write_truth(partial, Truth(truth.mask | source, source, truth.mask))
            example = replace(example, kind="rewind", truth=str(labels))
        examples.append(example)
    return examples
