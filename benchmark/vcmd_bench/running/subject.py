"""A sample as the harness holds it: decoded at most once, and not at all while the cache knows enough."""

import hashlib
import json
from functools import cached_property
from typing import Any

import numpy as np

from vcmd.video import Video
from vcmd_bench import cache
from vcmd_datasets.model import Sample, Truth
from vcmd_datasets.storage import atomic_write, digest, sha256


class Subject:
    """One video, its truth, and the hashes of both."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.key = sample.key()
        self._facts_file = cache.entry(cache.SCORES, digest("facts", self.key), ".json")
        self._facts: dict[str, Any] | None = cache.read_json(self._facts_file)

    @cached_property
    def video(self) -> Video:
        """The video, with its luma decoded. The hashes are taken again, so that they describe these very pixels."""
        video = self.sample.load()
        pixels = hashlib.sha256(repr(video.luma.shape).encode())
        pixels.update(video.luma)
        facts = {"video_sha256": pixels.hexdigest(), "file_sha256": sha256(video.path)}
        if facts != self._facts:
            self._facts = facts
            atomic_write(self._facts_file, json.dumps(facts))
        return video

    def _fact(self, name: str) -> str:
        if self._facts is None:
            _ = self.video
        assert self._facts is not None
        return str(self._facts[name])

    @property
    def video_sha256(self) -> str:
        """Of the shape and the decoded luma."""
        return self._fact("video_sha256")

    @property
    def file_sha256(self) -> str:
        """Of the file's bytes, which also decide the colour and the frame rate."""
        return self._fact("file_sha256")

    @property
    def alias(self) -> str:
        """The name under which the video is exported. It tells nothing, and is the same wherever the pixels are."""
        return self.video_sha256[:16]

    @cached_property
    def truth(self) -> Truth | None:
        """None for a pristine video, or for a forged one without a mask."""
        return self.sample.truth()

    @cached_property
    def truth_sha256(self) -> str:
        """Of the pixels that count for and against a detector; empty without a truth."""
        if self.truth is None:
            return ""
        marks = hashlib.sha256(repr((self.truth.mask.shape, self.truth.pasted_only)).encode())
        for layer in (self.truth.mask, self.truth.ignore):
            if layer is not None:
                marks.update(np.packbits(layer))
        return marks.hexdigest()
