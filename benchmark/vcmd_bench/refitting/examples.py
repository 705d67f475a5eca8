"""The videos that `verified` is fitted to. All come from tuning scenes, or from further footage that is no test set."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from vcmd.video import Video, open_video
from vcmd_bench.refitting import scripted, untouched
from vcmd_datasets import footage, open_dataset
from vcmd_datasets.forger import write_training_set
from vcmd_datasets.forger.dataset import RecipeDataset
from vcmd_datasets.forger.recipe import EDITS
from vcmd_datasets.forger.training import DELIVERIES
from vcmd_datasets.model import Sample, Truth

Progress = Callable[[str, float], None]

_LIGHT = ("none", "qf=20")
"""Deliveries of the smaller training set, beside open100's in the larger."""
_FURTHER_EDITS = ("rigid", "healed", "plate", "rigid", "tracked", "healed", "frames")
_TUNING_ATTACKS = ("plain", "qf=20", "crf=25")
_REWIND_TUNING = ("01", "03", "05", "07", "09")
_EXCERPT = 12e6
"""Searched pixels of a clip that is taken as found."""
_WHOLE = 150e6
"""The same for the tuning scenes, whose length shows how false alarms grow with it."""


@dataclass(frozen=True)
class Example:
    """One video. It is untouched if it has no ``truth``.

    Attributes
    ----------
    name
        Unique, and fit for a file's name.
    scene
        Examples of one scene are held out together.
    kind
        The edit, or what was done to an untouched video.
    pixels
        Only the first so many searched pixels are used.
    """

    name: str
    scene: str
    kind: str
    video: Callable[[], Video]
    truth: Callable[[], Truth | None] | None = None
    delivery: str = ""
    pixels: float = float("inf")


def _of_sample(prefix: str, sample: Sample) -> Example:
    name = "-".join([prefix, sample.video, sample.condition, "forged" if sample.forged else "pristine"])
    kind, truth = (
        (sample.edit if prefix in ("web", "further") else prefix, sample.truth) if sample.forged else ("twin", None)
    )
    return Example(name, Path(sample.clip).stem, kind, sample.load, truth, sample.delivery or sample.condition)


def _variant(clip: Path, number: int, seed: int, folder: Path, which: int) -> Video:
    return open_video(list(untouched.variants(clip, number, seed, folder).values())[which])


def _untouched(clips: list[Path], whole: int, seed: int, folder: Path) -> Iterator[Example]:
    """The first ``whole`` of the clips are taken at length. All that is made of a clip from no camera is `screen`."""
    folder.mkdir(parents=True, exist_ok=True)
    screens = {file.name for file in set(footage.further_files()) - set(footage.further_files(True))}
    for number, clip in enumerate(clips):
        videos = {"found": partial(open_video, clip)}
        videos |= {
            kind: partial(_variant, clip, number, seed, folder, k) for k, kind in enumerate(untouched.kinds(number))
        }
        for kind, video in videos.items():
            pixels = float("inf") if kind != "found" else _WHOLE if number < whole else _EXCERPT
            yield Example(
                f"{clip.stem}-{kind}", clip.stem, "screen" if clip.name in screens else kind, video, pixels=pixels
            )


def _forged(
    scenes: Path, excerpts: Path, work: Path, count: int, seed: int, jobs: int, progress: Progress
) -> list[Example]:
    """The forgeries, and the twins of those on the tuning scenes' first pairs."""
    sets = [
        ("web", f"training={scenes}", count, EDITS, DELIVERIES),
        ("light", f"training={scenes}", count // 8, EDITS, _LIGHT),
        ("further", str(excerpts), 2 * count // 3, _FURTHER_EDITS, DELIVERIES),
    ]
    examples = []
    for number, (prefix, source, pairs, edits, deliveries) in enumerate(sets):
        manifest = write_training_set(
            source,
            work / prefix,
            pairs,
            seed + number,
            edits=edits,
            deliveries=deliveries,
            jobs=jobs,
            progress=progress,
        )
        samples = open_dataset(f"{prefix}={manifest}").samples()[: 2 * pairs]
        twins = islice((sample for sample in samples if not sample.forged), pairs // 2 * (prefix != "further"))
        examples += [_of_sample(prefix, sample) for sample in [*(one for one in samples if one.forged), *twins]]
    clips = sorted(excerpts.glob("[!.]*.avi"))
    placed = {
        "scripted": [scripted.recipe(clip, seed) for clip in clips],
        "grainy": [
            scripted.recipe(untouched.grainy(clip, seed, work / "grainy"), seed + 1, True) for clip in clips[::3]
        ],
    }
    for prefix, recipes in placed.items():
        examples += [_of_sample(prefix, one) for one in RecipeDataset(prefix, recipes, "1").samples() if one.forged]
    return examples


def _short_groups(excerpt: Path, seed: int, folder: Path) -> Video:
    return open_video(untouched.short_groups(excerpt, seed, folder))


def gather(
    scenes: Path, further: Path, rewind: Path | None, work: Path, count: int, seed: int, jobs: int, progress: Progress
) -> list[Example]:
    """Write the training sets into ``work``, ``count`` pairs in the largest; and list all the examples."""
    footage.verify("further", further, footage.further_files())
    tuning = open_dataset(f"tuning={scenes}")
    real = open_dataset(f"rewind={rewind}").samples() if rewind else []
    untouched.lossless_excerpts([further / file.name for file in footage.further_files(True)], seed, work / "excerpts")
    examples = _forged(scenes, work / "excerpts", work, count, seed, jobs, progress)
    for number, attack in enumerate(_TUNING_ATTACKS):
        examples += [_of_sample("tuning", one) for one in tuning.samples(attack) if one.forged or number == 1]
    examples += [_of_sample("rewind", one) for one in real if one.video[:2] in _REWIND_TUNING]
    clips = [scenes / name for name in footage.scenes("tuning")]
    more = [further / file.name for file in footage.further_files()]
    for excerpt in sorted((work / "excerpts").glob("[!.]*.avi"))[1::4]:
        video = partial(_short_groups, excerpt, seed, work / "untouched")
        examples.append(Example(f"{excerpt.stem}-short_groups", excerpt.stem, "short_groups", video))
    return examples + list(_untouched(clips + more, len(clips), seed, work / "untouched"))
