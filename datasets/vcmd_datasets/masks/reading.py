"""From a mask's stored frames to marked pixels, with every doubt about the way there."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from vcmd_datasets.masks import levels
from vcmd_datasets.masks.background import SAME_LABEL, find_background
from vcmd_datasets.masks.census import NOISE_LEVEL, Census, take_census
from vcmd_datasets.masks.options import Label, MaskOptions
from vcmd_datasets.masks.stack import Picture, Stack, code_of, colours_of, name_of

_VOID_NUMBERS = (255, 65535)
_VOID_COLOUR = (224, 224, 192)  # label 255 in the palette of PASCAL VOC and DAVIS
_SMALL_LABEL = 32
_OUTLINE = 0.8  # a label that has this share of the marked regions' rim is their outline
_MANY_BETWEEN = 0.1  # of the marked pixels
_MANY_LOST = 0.03  # likewise
_MANY_VALUES = 16


@dataclass(frozen=True, eq=False)
class Reading:
    """A mask as it was understood.

    Attributes
    ----------
    mask, ignore
        The marked pixels, and those set aside if there are any; ``(T, H, W)``. They never overlap.
    doubts
        A sentence for each, with the share marked and the remedy, and without the file's name.
    """

    mask: NDArray[np.bool_]
    ignore: NDArray[np.bool_] | None
    doubts: tuple[str, ...]


def interpret(stack: Stack, options: MaskOptions) -> Reading:
    """Decide what each of the stack's values means."""
    census = take_census(stack)
    if matte := _is_matte(census, options):
        mask, graded, doubts = _mark_matte(stack, census, options)
        background = 0
    else:
        background, doubts = find_background(stack, census, options)
        mask, graded, more = _mark(stack, census, background, options)
        doubts += more
    aside = options.ignore
    if not (graded or stack.noise) and aside != () and not any(_is_present(census, label) for label in aside or ()):
        aside, more = _unstated_labels(census, background)
        doubts += more
    ignore = _set_aside(stack, census, aside or (), graded)
    if ignore is not None:
        for marked, ignored in zip(mask, ignore, strict=True):
            marked &= ~ignored
    elif stated := [label for label in options.ignore or () if label not in _VOID_NUMBERS and len(census.codes) > 2]:
        doubts.append(f"no pixel has the label {name_of(code_of(stated[0]))}, so none is set aside; check `ignore`")
    if options.polarity != "white" and _looks_inverted(mask):
        doubts.append(_inverted(options, matte))
    share = f"{np.count_nonzero(mask) / mask.size:.1%} marked"
    return Reading(mask, ignore, tuple(f"{share}: {doubt.rstrip('.')}." for doubt in [*doubts, *stack.notices()]))


def _is_matte(census: Census, options: MaskOptions) -> bool:
    """Whether alpha holds the mask. It does not where labels are painted on an opaque black canvas."""
    opacity = census.opacity
    if options.background is not None or opacity.low >= min(NOISE_LEVEL, opacity.high):
        return False
    canvas = opacity.black > max(2 * opacity.painted, census.counts.sum() / 4)
    return options.polarity == "transparent" or not (canvas and opacity.painted)


def _mark_matte(stack: Stack, census: Census, options: MaskOptions) -> tuple[NDArray[np.bool_], bool, list[str]]:
    opaque, opacity = np.full(census.shape[1:], 255, np.uint8), census.opacity
    alphas = Stack(lambda: (Picture(opaque if p.alpha is None else p.alpha) for p in stack), noise=stack.noise)
    inverted = options.polarity == "transparent" or (options.polarity == "black" and opacity.painted > opacity.black)
    counted = take_census(alphas)
    background, _ = find_background(alphas, counted, replace(options, polarity="black" if inverted else None))
    mask, graded, doubts = _mark(alphas, counted, background, options)
    if options.polarity is None and opacity.black * 10 > opacity.painted > opacity.black / 50:
        doubts.append(
            "every opaque pixel is marked, the black ones too; state `mask_background` as black if they are not "
            "forged, or `polarity` as opaque if they are"
        )
    return mask, graded or bool(stack.noise), doubts


def _mark(
    stack: Stack, census: Census, background: int, options: MaskOptions
) -> tuple[NDArray[np.bool_], bool, list[str]]:
    """The marked pixels, whether they had to be thresholded, and the doubts."""
    doubts = []
    if options.threshold != 0 and levels.is_graded(stack, census, background):
        cut = levels.cut(stack, census, background, options.threshold)
        marked = max(1, int(np.count_nonzero(cut.mask)))
        if cut.between > _MANY_BETWEEN * marked and options.threshold is None:
            doubts.append(
                f"many pixels have in-between values ({cut.between / marked:.0%} as many as are marked), and were cut "
                "at half their label's level; save the mask without smoothing or loss, or state `mask_threshold` "
                "(0 marks them all)"
            )
        if cut.lost > _MANY_LOST * marked:
            doubts.append(
                f"faint areas ({cut.lost / marked:.0%} as large as the marked ones) were taken for noise, so a label "
                "may be lost; save the mask as black and white PNG, or state `mask_threshold` as 0 to mark every value"
            )
        red, green, blue = colours_of(census.codes).T
        cream = (census.distance(code_of(_VOID_COLOUR)) < SAME_LABEL) & (
            np.minimum(red, green) > blue + NOISE_LEVEL / 2
        )
        if options.ignore is None and _MANY_LOST * marked < census.counts[cream].sum() < marked:
            doubts.append(_suspect(f"{name_of(code_of(_VOID_COLOUR))} often means void"))
        return cut.mask, True, doubts
    mask = np.empty(census.shape, bool)
    for frame, picture in zip(mask, stack, strict=True):
        frame[...] = picture.codes() != background
    other = census.codes != background
    thin = census.thin & other
    faint = stack.noise and other.any() and census.distance(background).max() < NOISE_LEVEL
    shades = thin.sum() >= _MANY_VALUES and census.counts[thin].sum() > _MANY_BETWEEN * census.counts[other].sum()
    if options.threshold is None and faint and (stack.noise == 1 or thin.any()):
        doubts.append("its labels are too faint to survive this lossy format; save it as PNG, or as 0 and 255")
    elif options.threshold is None and shades:
        doubts.append(
            f"it holds {len(census.codes)} values, like a picture, and all but {name_of(background)} are marked; "
            "save it as black and white, or state `mask_threshold` as 0 if that is right"
        )
    return mask, False, doubts


def _is_present(census: Census, label: Label) -> bool:
    return code_of(label) in (census.indices if census.indices and isinstance(label, int) else census.codes)


def _unstated_labels(census: Census, background: int) -> tuple[tuple[Label, ...], list[str]]:
    """Look for a label that may not mean "forged". Only the usual void label, as an outline, is set aside."""
    other = census.codes != background
    if other.sum() < 2 or (census.thin & other).sum() > 2:  # shades rather than labels
        return (), []
    rim, counts = census.rim * other, census.counts * other
    most = int(rim.argmax())
    encloses = rim[most] >= _OUTLINE * rim.sum() > 0 and counts[most] / counts.sum() < rim[most] / rim.sum() - 0.15
    outline = int(census.codes[most]) if encloses else None
    numbers = census.indices or {code: code for code in census.codes[-_SMALL_LABEL - 1 :].tolist()}
    *rest, top = sorted(numbers)
    void: Label | None = None
    if top in _VOID_NUMBERS and numbers[top] != background and rest and 0 < rest[-1] < _SMALL_LABEL:
        void, code, name = top, numbers[top], str(top)
    elif (code := code_of(_VOID_COLOUR)) in census.codes[other]:
        void, name = _VOID_COLOUR, name_of(code)
    if void is not None and code == outline:
        return (void,), [
            f"the label {name} outlines the regions, so it was set aside as void; state `ignore` as {name} to "
            "confirm that, or as none to mark it"
        ]
    if void is None and outline is None:
        return (), []
    suspect = f"{name} often means void" if void is not None else f"{name_of(outline or 0)} outlines the regions"
    return (), [_suspect(suspect)]


def _suspect(label: str) -> str:
    return f"the label {label}, and is marked; list it under `ignore` to set it aside, or state none there"


def _set_aside(stack: Stack, census: Census, labels: tuple[Label, ...], graded: bool) -> NDArray[np.bool_] | None:
    if not labels:
        return None
    ignore = np.zeros(census.shape, bool)
    for frame, picture in zip(ignore, stack, strict=True):
        for label in labels:
            if graded and not (isinstance(label, int) and picture.indices is not None):
                frame |= levels.near(picture, code_of(label), SAME_LABEL / census.scale)
            else:
                frame |= picture.holds(label)
    return ignore if ignore.any() else None


def _looks_inverted(mask: NDArray[np.bool_]) -> bool:
    """Whether most pixels are marked, other than by whole frames among clear ones, as in a repeat."""
    shares = np.array([np.count_nonzero(frame) for frame in mask]) / mask[0].size
    partial = shares[(shares > 0) & (shares < 1)]
    if not partial.size:
        return bool(shares.min() == 1)
    if shares.mean() > 0.5:
        return bool(partial.mean() > 0.5)
    # Frames with no forgery may have been saved as black, whatever the polarity of the rest.
    border = mask[:, [0, -1]].mean(axis=(1, 2)) + mask[:, :, [0, -1]].mean(axis=(1, 2))
    return bool(partial.mean() > 0.5 and border[(shares > 0) & (shares < 1)].mean() > 1.5)


def _inverted(options: MaskOptions, matte: bool) -> str:
    if options.polarity is not None or options.background is not None:
        return "most pixels are marked; check the stated `polarity` or `mask_background`"
    forged = "transparent" if matte else "black"
    return (
        f"most pixels are marked, so the mask may be inverted; state `polarity` as {forged} if the forged pixels "
        f"are {forged}, or as white if this reading is right"
    )
