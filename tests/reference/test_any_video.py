"""No detector raises on a valid video, and what it returns fits the video."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scenes
import vcmd


@st.composite
def forgeries(draw):
    """Odd sizes, with a block copied between the frame's edges and the video's ends, or in place."""
    shape = draw(st.sampled_from([1, 2, 3, 7, 13, 27])), draw(st.integers(32, 75)), draw(st.integers(32, 131))
    scene = draw(
        st.sampled_from([scenes.texture(shape), scenes.still(*shape), scenes.with_noise(scenes.still(*shape))])
    )
    if draw(st.booleans()):
        scene = np.array([np.roll(frame, 3 * t, axis=1) for t, frame in enumerate(scene)])
    sizes = [draw(st.integers(-(-side // 4), side)) for side in shape]
    source, copy = ([draw(st.sampled_from([slice(size), slice(-size, None)])) for size in sizes] for _ in range(2))
    forged = scene.copy()
    forged[*copy] = scene[*source][:: draw(st.sampled_from([1, -1])), :, :: draw(st.sampled_from([1, -1]))]
    return forged


@pytest.mark.parametrize("detector", vcmd.DETECTORS)
def test_no_detector_raises(detector):
    @settings(max_examples=120 if detector == "verified" else 12)
    @given(forgeries())
    def check(frames):
        result = vcmd.detect(frames, detector, threads=1, **{"threshold": 0.3} if detector == "verified" else {})
        assert result.mask is None or result.mask.shape == frames.shape
        assert not np.isnan(result.score)
        for side in (side for clone in result.clones for side in (clone.first, clone.second)):
            spans = side.frames, side.box[::2], side.box[1::2]
            assert all(0 <= start < stop <= limit for (start, stop), limit in zip(spans, frames.shape, strict=True))

    check()
