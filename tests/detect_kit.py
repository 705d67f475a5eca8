"""A small video with a known clone, and `vcmd detect` run in this process."""

import numpy as np
import pytest

from vcmd import Clone, Detection, Region
from vcmd_bench.cli import main

SHAPE = 24, 65, 97
CLONE = Clone(
    first=Region((2, 10), (5, 10, 29, 34)),
    second=Region((14, 22), (20, 60, 44, 84)),
    offset=(12, 15, 50),
    rotation=90,
    mirrored=True,
    reversed=True,
    score=np.float32(2.5),
    evidence={"error": np.float32(0.25), "odd<b>": float("nan")},
)


def pixels():
    """Grey, with a patch whose level counts the frames and whose corners show how it is turned; and its clone."""
    video = np.full(SHAPE, 100, np.uint8)
    video[2:10, 5:29, 10:34] = np.arange(20, 180, 20)[:, None, None]
    video[2:10, 5:13, 10:18] = 0
    video[2:10, 5:13, 26:34] = 255
    video[14:22, 20:44, 60:84] = np.rot90(video[2:10, 5:29, 10:34][::-1, :, ::-1], axes=(1, 2))
    return video


def found(*clones):
    return Detection(True, 2.5, mask=pixels() != 100, clones=clones, threshold=1.0)


def command(capsys, *arguments):
    """The exit status, and all that was printed."""
    with pytest.raises(SystemExit) as stop:
        main(["detect", "--detector", "bestagini", *map(str, arguments)])
    return stop.value.code, "".join(capsys.readouterr())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}
