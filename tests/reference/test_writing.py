"""What `write_video` tells a player: the pixel aspect, and each frame's time."""

import av
import numpy as np
import pytest

from vcmd import InputError
from vcmd.video import write_video

FRAMES = np.random.default_rng(0).integers(0, 256, (6, 32, 48, 3), dtype=np.uint8)
TIMES = [0, 0.04, 0.05, 0.5, 0.54, 2.0]


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_times_and_pixel_aspect_are_stored(tmp_path, name):
    write_video(tmp_path / name, FRAMES, 10, codec="libx264", pixel_aspect=32 / 27, timestamps=np.add(TIMES, 7))
    with av.open(tmp_path / name) as container:
        assert float(container.streams.video[0].sample_aspect_ratio) == pytest.approx(32 / 27)
        assert [frame.time for frame in container.decode(video=0)] == pytest.approx(TIMES, abs=1e-3)
        assert container.duration / av.time_base == pytest.approx(2.1, abs=0.01)


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("a.avi", {"timestamps": TIMES}, "AVI cannot"),
        ("a.mkv", {"timestamps": TIMES[::-1]}, "increasing"),
        ("a.mkv", {"timestamps": TIMES[:5]}, "more frames than the 5"),
        ("a.mkv", {"pixel_aspect": 0}, "pixel aspect"),
    ],
)
def test_bad_times_and_aspects_are_refused(tmp_path, name, arguments, cause):
    with pytest.raises(InputError, match=cause):
        write_video(tmp_path / name, FRAMES, **arguments)
