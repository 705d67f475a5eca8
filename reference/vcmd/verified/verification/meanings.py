"""The names and meanings of what is measured on a candidate clone. The first five are shown on the terminal.

A *match* is log(detail / difference) of two patches: 0 if they are unrelated, 2.3 at a correlation of 0.9, and 4.6 at
0.99. The *copy* is the side that more likely was pasted.
"""

GROUPS = {
    "innovation": {
        "shared_innovation": "Correlation of what could not be predicted of each side, less that at a wrong lag.",
        "innovation_t": "How surely that excess is above 0, over the frames: asinh(t / 2). Chance gives under 1.",
        "innovation": "Log of the grey levels that could not be predicted. With few, the test has nothing to go on.",
    },
    "likeness": {
        "match": "How alike the regions are: 0 if unrelated, about 3 for a compressed copy, 8 for an exact one.",
        "residual": "What differs between the regions' fine detail, in grey levels.",
        "brightness": "Log of the grey levels by which the regions differ in brightness.",
        "evidence_lead": "Lead in `corner_match` over other like regions in its frames; 0 for a copy in place.",
    },
    "graphics": {
        "tones": "1 for content of just two tones, such as text; about 2 or more for a photograph.",
        "clipped": "How much of the copy is black or white, from 0 to 3.",
    },
    "timing": {
        "synchrony": "How much better the changes agree at this lag than at others, on a logarithmic scale.",
        "recurrence": "How strongly the changes of a copy in place come again, added up over its cells and frames.",
        "lag_peak": "Log of how much worse the frames 2 before and after the source fit the copy.",
        "not_periodic": "For a copy in place: the same for the frames one lag further on. It is 0 for a cycle.",
        "cycles": "For a copy in place: log of its length over its lag.",
    },
    "surroundings": {
        "confined": "Log of how much more the regions' surroundings differ than they do, even where most alike.",
        "stiller_than_rim": "Log of how much less the copy changes than what lies just round it.",
        "stiller_than_rest": "Log of how much less the copy changes than the rest of the frame.",
        "frame_match": "Match of the whole frames under the same transform; 0 if they then have little in common.",
        "frame_peak": "How much better the whole frames match than they do 4 frames off.",
    },
    "geometry": {
        "area": "Pixels of one region in one frame, at the size at which the video was searched.",
        "frames": "Frames over which the regions were followed.",
        "separation": "Log of the radii between the source and where the video's own motion would carry the copy.",
        "flow_gap": "Log of the pixels between the source and where the video's own motion would carry the copy.",
        "central": "How far the regions lie from the frame's edges, from 0 to 5. Captions and logos lie near them.",
        "oblique": "Log of the pixels by which the regions are out of one row or column, as text and windows are in.",
        "sheared": "Log of how unevenly the copy is stretched: -4.6 if not at all. A look-alike often needs that.",
        "mirrored": "1 if the copy is mirrored.",
        "in_place": "1 if both regions are at one place in the scene.",
        "reversed": "1 if the copy plays backwards.",
        "held": "1 if the source is a single frame.",
    },
    "ends": {
        "cut": "How abruptly the copy appears or vanishes, at its sharper end. Motion alone gives under 3.",
        "second_cut": "The same at its other end.",
        "lull": "Log of how much more the copy's place changes just beyond both ends than within.",
        "open_ends": "How many of the copy's ends are those of the video.",
        "cut_elsewhere": "How abruptly the rest of the frame changes at the copy's ends.",
        "other_cuts": "How abruptly the copy's place changes at other times.",
        "one_sided": "How much more the copy's ends look like an edit than the source's do.",
    },
    "transitions": {
        "transition": "Log of the evidence that a region appears or vanishes at an end, even slowly: -3.5 if none.",
        "second_transition": "The same at the copy's other end.",
        "transition_elsewhere": "The same for the rest of the frame, at the clearer end.",
        "other_transitions": "The same for the copy's place at other times.",
    },
}
"""The inputs of the model."""
_NO_INPUTS = {
    "corner_match": "The match of the regions' corners alone, from 0 to 5. A straight edge matches anywhere.",
    "surroundings": "Match just outside the regions. It is high if the whole scene is seen again.",
}
_SHOWN_FIRST = ("match", "shared_innovation", "innovation_t", "cut", "frames")

INPUTS = [name for group in GROUPS.values() for name in group]
ENDS = frozenset(GROUPS["ends"] | GROUPS["transitions"])
"""The inputs that the first test does not see."""
_ALL = {name: meaning for group in (*GROUPS.values(), _NO_INPUTS) for name, meaning in group.items()}
MEANINGS = {name: _ALL[name] for name in _SHOWN_FIRST} | _ALL
