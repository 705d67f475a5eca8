"""The names and meanings of what is measured on a candidate clone. The first five are shown on the terminal.

A *match* is log(detail / difference) of two patches: 0 if they are unrelated, 2.3 at a correlation of 0.9, and 4.6 at
0.99. The *copy* is the side that more likely was pasted.
"""

GROUPS = {
    "likeness": {
        "match": "How alike the regions are: 0 if unrelated, about 3 for a compressed copy, 8 for an exact one.",
        "residual": "What differs between the regions' fine detail, in grey levels.",
        "over_noise": "Log of that difference over the video's noise: how a region differs from itself 3 frames on.",
        "brightness": "Log of the grey levels by which the regions differ in brightness.",
        "misaligned": "How much of the difference small local shifts explain, from 0 to 5. A copy has one transform.",
        "wavering": "Standard deviation of the match from frame to frame.",
        "peaked": "How far the best frame's match exceeds the usual one. Look-alikes meet and part.",
    },
    "timing": {
        "same_motion": "Log of how much more a region changes in 3 frames than it differs from the other.",
        "same_change": "Correlation of the two regions' changes.",
        "same_noise": "Correlation of what is left of those changes once their motion is undone.",
        "synchrony": "How much better the changes agree at this lag than at others, on a logarithmic scale.",
        "recurrence": "The same for a copy in place, added up over its cells and frames.",
        "lag_peak": "Log of how much worse the frames 2 before and after the source fit the copy.",
        "not_periodic": "For a copy in place: the same for the frames one lag further on. It is 0 for a cycle.",
        "cycles": "For a copy in place: log of its length over its lag.",
        "frozen": "Log of how much more the source changes than the copy.",
    },
    "ends": {
        "cut": "How abruptly the copy appears or vanishes, at its sharper end. Motion alone gives under 3.",
        "second_cut": "The same at its other end.",
        "dissolve": "How well a cross-fade explains one end of the copy. Motion alone gives under 1.",
        "second_dissolve": "The same at its other end.",
        "isolated": "Log of how much more the copy's place changes across an end than its surroundings do.",
        "onset": "Log of the area that changes at one end with nothing moving nearby before.",
        "second_onset": "The same at its other end.",
        "onset_around": "The same round the copy, in that frame.",
        "pulse": "Log of the area that changes more at one end than in the frames before and after.",
        "all_at_once": "Log of the share of the changed area that changes first: 0 for a cut or a fade.",
        "not_motion": "How much of the change at one end no small shift explains, from 0 to 3.",
        "bounded": "Log of the grey levels by which the copy's place differs beyond both ends; 0 if one is open.",
        "lingers": "The regions' match just beyond an end, less that within. A copy's match stops dead.",
        "lull": "Log of how much more the copy's place changes just beyond both ends than within.",
        "abrupt": "Log of how far that change falls in one frame. What really stops or leaves does so by degrees.",
        "open_ends": "How many of the copy's ends are those of the video.",
        "one_sided": "How much more the copy's ends look like an edit than the source's do.",
        "cut_elsewhere": "How abruptly the rest of the frame changes at those ends.",
        "other_cuts": "How abruptly that place changes at other times.",
    },
    "rivals": {
        "look_alike": "Match of the copy with the third place in its frame that is most like it.",
        "evidence_lead": "Lead in match over the video's other pairs of like regions; 0 for a copy in place.",
        "rival_match": "Match of the best pairs of regions elsewhere in the picture.",
        "rival_cut": "Log of the sharpest cuts of regions elsewhere in the picture.",
        "seconded": "Log of the number of proposals that led to this place and these frames.",
        "flow_gap": "Log of the pixels between the source and where the video's own motion would carry the copy.",
        "split_screen": "1 if one half of the frame shows what the other does, as in a stereo pair.",
    },
    "surroundings": {
        "surroundings": "Match just outside the regions. It is high if the whole scene is seen again.",
        "rim": "Log of how much more the regions differ at their rims than within.",
        "confined": "Log of how much more they differ than within even where their surroundings are most alike.",
        "seam": "Log of how much more detail the copy's rim has than the source's.",
        "same_around": "Correlation of the changes just outside the regions.",
        "rest_differs": "For a copy in place: log of the share of the whole frame that differs.",
        "rest_repeats": "For a copy in place: the share of the whole frame that repeats.",
        "stiller_than_rest": "Log of how much less the copy changes than the rest of the frame.",
        "stiller_than_rim": "The same against what lies just round it.",
    },
    "content": {
        "contrast": "Log of the regions' variance. Text and graphics have much.",
        "tones": "1 for content of just two tones, such as text; about 2 or more for a photograph.",
        "clipped": "How much of the copy is black or white, from 0 to 3.",
        "stutter": "Log of how unevenly the picture changes, as after a frame-rate conversion.",
        "camera": "Log of the pixels that the camera moves in a frame.",
        "blank": "The share of the frame that has one grey level, as in a screen recording.",
    },
    "shape": {
        "area": "Pixels of one region in one frame, at the size at which the video was searched.",
        "frames": "Frames over which the regions were followed.",
        "unsteady": "How much the region's size varies from frame to frame.",
        "central": "How far the regions lie from the frame's edges, from 0 to 5. Captions and logos lie near them.",
        "lag": "Frames between the two regions.",
        "oblique": "Log of the pixels by which the regions are out of one row or column, as text and windows are in.",
        "drift": "Log of the pixels by which their offset wanders.",
        "scaled": "Log of how far the copy is scaled: -4.6 if not at all.",
        "in_place": "1 if both regions are at one place in the scene.",
        "reversed": "1 if the copy plays backwards.",
        "held": "1 if the source is a single frame.",
        "from_cuts": "1 if the region was found by its cuts.",
    },
}
_FIRST = ("match", "same_motion", "cut", "look_alike", "frames")
_ALL = {name: meaning for group in GROUPS.values() for name, meaning in group.items()}
MEANINGS = {name: _ALL[name] for name in _FIRST} | _ALL
