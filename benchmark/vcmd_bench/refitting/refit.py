"""From footage to a weights file, with the cross-validation that goes with it."""

import dataclasses
import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import vcmd_datasets
from vcmd.code_hash import hash_code
from vcmd.verified import weights
from vcmd.verified.core.networks import Linear
from vcmd.verified.localization.outline import PixelModel
from vcmd.verified.proposals.seeds import CUES
from vcmd.verified.verification.meanings import INPUTS
from vcmd.verified.weights import Guides
from vcmd_bench.refitting import decision, labelling, localization, ranking, transitions, validation
from vcmd_bench.refitting.decision import Data
from vcmd_bench.refitting.workers import Workers
from vcmd_datasets.forger.training import examples as generators
from vcmd_datasets.forger.training.examples import Example, fold_of

_RANKING_ROUNDS, _RANKING_EXAMPLES = 2, 120  # each round sees the seeds that the last one's ranking chose
_OF_FRAMES = ("frames", "replay", "loop", "long")  # kinds that are not found by keypoints
_OUTLINED = 450  # forgeries, at most, that the outline is fitted to
_VALIDATED = 400  # forgeries, at most, whose final masks are cross-validated

Scores = Sequence[NDArray[np.float64]]


def gather(clips: dict[Path, bool], rewind: Path | None, count: int, seed: int, workers: Workers) -> list[Example]:
    """Write the examples into the work folder, and list them.

    Parameters
    ----------
    clips
        The footage, and whether each clip is from a camera.
    count
        The forgeries of open100's kinds that each scene gets, and as many again of openhd's.
    """
    folder = workers.work / f"examples-{count}-{hash_code(vcmd_datasets)[:12]}"
    in_order = sorted(clips, key=lambda clip: clip.stem)
    tasks = [(clip, clips[clip], count, seed, folder) for clip in in_order]
    examples = [example for own in workers.each("forging", generators.of_scene, tasks) for example in own]
    filmed = [clip.stem for clip in in_order if clips[clip]]
    pairs = [(*pair, seed, folder) for pair in generators.neighbours(filmed)]
    examples += [example for own in workers.each("joining", generators.of_two_scenes, pairs) for example in own]
    examples += generators.montages(filmed, seed, folder)
    return examples + (generators.of_rewind(rewind, folder) if rewind else [])


def _evenly(items: Sequence[Any], most: int) -> list[Any]:
    """Return at most so many of ``items``, from all along them."""
    return [items[k] for k in np.unique(np.linspace(0, len(items) - 1, most).astype(int))] if items else []


def _three_fits(drawn: Sequence[Any], owners: Sequence[Example], seed: int) -> list[tuple[list[Any], int]]:
    """Return the arguments of a fit without the scenes of the even folds, one without the odd, and one with all."""
    parities = [fold_of(example.scene) % 2 for example in owners]
    return [([one for one, own in zip(drawn, parities, strict=True) if own != left], seed) for left in (0, 1, None)]


def fit_transitions(examples: Sequence[Example], seed: int, workers: Workers) -> list[dict[str, Any]]:
    """Return the `_three_fits` of the network for transitions."""
    teachers = [example for example in examples if transitions.teaches(example)]
    drawn = workers.kept("transitions", transitions.draw, [(example, seed) for example in teachers])
    return workers.each("fitting", transitions.fit, _three_fits(drawn, teachers, seed))


def fit_ranking(examples: Sequence[Example], workers: Workers) -> dict[str, Any]:
    """Return the ranking of keypoint matches, in the form of the weights file."""
    forgeries = [example for example in examples if example.truth and example.kind not in _OF_FRAMES]
    fitted, stored = ranking.BY_MATCH, {}
    for turn in range(_RANKING_ROUNDS):
        tasks = [(example, fitted) for example in _evenly(forgeries[turn::_RANKING_ROUNDS], _RANKING_EXAMPLES)]
        stored = ranking.fit(workers.kept("ranking", ranking.draw, tasks))
        fitted = Linear.parse(stored, len(CUES))
    return stored


def fit_localization(data: Data, scores: Scores, seed: int, workers: Workers) -> list[dict[str, Any]]:
    """Return the entries ``whole_frames`` and ``pixels``, for each of the `_three_fits`."""
    found = [
        (example, track, labelled.whole_frames)
        for (example, labelled), own in zip(data, scores, strict=True)
        if (track := localization.best_right(labelled, own)) is not None
    ]
    cues = workers.kept("whole frames", localization.frame_cues, found)
    regions = _evenly([(example, track) for example, track, is_whole in found if not is_whole], _OUTLINED)
    pixels = workers.kept("pixels", localization.draw_pixels, [(*one, None, seed) for one in regions[::2]])
    first_pass = PixelModel.parse(localization.fit_pixels(pixels, seed))
    pixels += workers.kept("pixels again", localization.draw_pixels, [(*one, first_pass, seed) for one in regions])
    frames = workers.each("fitting", localization.fit_whole_frames, _three_fits(cues, [one[0] for one in found], seed))
    tasks = _three_fits(pixels, [example for example, _ in regions[::2] + regions], seed)
    outlines = workers.each("fitting", localization.fit_pixels, tasks)
    return [{"whole_frames": one, "pixels": other} for one, other in zip(frames, outlines, strict=True)]


def refit(examples: Sequence[Example], seed: int, workers: Workers) -> dict[str, Any]:
    """Return the content of a weights file."""
    *unseen, network = fit_transitions(examples, seed, workers)
    stored: dict[str, Any] = {"ranking": fit_ranking(examples, workers), "transitions": network}
    guides = [Guides.parse(stored | {"transitions": half}) for half in unseen]
    tasks = [(example, guides[fold_of(example.scene) % 2]) for example in examples]
    data = list(zip(examples, workers.kept("searching", labelling.label, tasks), strict=True))
    logits = decision.cross_validate(data, INPUTS, seed, each=partial(workers.each, "cross-validation"))
    calibration = decision.calibrate(data, logits)
    scores = decision.scores_of(data, logits, calibration)
    stored |= {"calibration": dataclasses.asdict(calibration), "clone": decision.fit(data, INPUTS, seed)}
    *held_out, final = fit_localization(data, scores, seed, workers)

    halves = [weights.parse(stored | half) for half in held_out]
    forgeries = _evenly([(*pair, own) for pair, own in zip(data, scores, strict=True) if pair[0].truth], _VALIDATED)
    f_measures = workers.each(
        "masks", validation.mask_f, [(*one, halves[fold_of(one[0].scene) % 2]) for one in forgeries]
    )
    figures = validation.of_scores(data, scores) | validation.of_omissions(data, seed, workers)
    figures["final_masks"] = validation.of_masks([example for example, _, _ in forgeries], f_measures)
    return {"format_version": weights.FORMAT_VERSION, "seed": seed, "validation": figures} | stored | final


def to_text(value: Any, indent: str = "") -> str:
    """Return JSON with a line for each row of weights."""
    inner = indent + " "
    if isinstance(value, dict) and len(indent) < 3 and len(json.dumps(value)) > 100:
        return (
            "{\n"
            + ",\n".join(f"{inner}{json.dumps(key)}: {to_text(item, inner)}" for key, item in value.items())
            + f"\n{indent}}}"
        )
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        rows = (
            to_text(item, inner) if isinstance(item, dict) else json.dumps(item, separators=(",", ":"))
            for item in value
        )
        return "[\n" + ",\n".join(inner + row for row in rows) + f"\n{indent}]"
    return json.dumps(value)
