"""Whole clips as a dataset with no forgery, for counting false alarms."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from vcmd.video import Video, open_video
from vcmd_datasets.attacks import attacked
from vcmd_datasets.model import Dataset, Sample
from vcmd_datasets.storage import digest, sha256
from vcmd_datasets.video_cache import toolchain


@dataclass(frozen=True, kw_only=True)
class _Clip(Sample):
    path: Path

    def key(self) -> str:
        return digest(sha256(self.path), toolchain())

    def load(self) -> Video:
        return open_video(self.path)

    def truth(self) -> None:
        return None


class UntouchedDataset(Dataset):
    """Clips that are known by their hashes, and so need no decoding to be checked. It takes whole-video attacks."""

    def __init__(self, name: str, clips: Sequence[Path], version: str, notes: tuple[str, ...]) -> None:
        self.name, self.version, self.notes, self._clips = name, version, notes, clips

    def samples(self, attack: str = "plain") -> list[Sample]:
        plain = (
            _Clip(dataset=self.name, video=path.stem, condition="plain", forged=False, clip=path.name, path=path)
            for path in self._clips
        )
        return [attacked(sample, attack) for sample in plain]
