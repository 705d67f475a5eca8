"""A small PyTorch baseline, to start your own model from. It needs `pip install ".[learned]"`.

    vcmd fetch training
    python examples/learned.py
    vcmd bench --dataset validation --detector examples/learned.py:Learned --depends learned.pt

The first layer of a pretrained ResNet describes each place in each frame. A copy repeats the changes of its source,
which a still background or a look-alike does not, so the features' changes are correlated with themselves across space
and time. Two light heads turn the correlations into masks, one of regions and one of whole frames. Only they are
trained. docs/learned.md has the figures and the limits.
"""

import random
from pathlib import Path
from typing import Any

import numpy as np
import torch
import typer
from huggingface_hub import hf_hub_download
from safetensors.torch import load_file
from torch import Tensor, nn
from torch.nn import functional as F

import vcmd
import vcmd_bench
from vcmd_datasets import ClipDataset
from vcmd_datasets.forger import write_training_set
from vcmd_datasets.resampling import resize

SIZE = (192, 256)  # rows and columns of a frame, as the backbone sees it; its features have a cell every 2 pixels
BLOCK = 4  # cells along each side of a block, which is what a head labels
CHANNELS = 4  # principal components of the features that are kept
MIN_LAG = 3  # frames; at a shorter lag, every video resembles itself
MIN_SHIFT = 7  # cells; likewise
RIVAL_LAG = 2  # frames by which a match is mistimed, to see whether its timing matters
RUN = 7  # frames over which a match is averaged before the best is chosen
PEAKS = 2  # offsets that are examined of each kind: in the same frame, in the same place, and neither
FAINT = 0.2  # of the mean energy: a stronger change is scaled to about length 1, and a fainter one stays short
STILL = 1e-5  # the mean squared change of the features below which all frames count as equally still
MIN_EXCESS = 0.15  # the mean correlation above its rivals from which a copied region is trained on
CLIP = 48  # frames in a training step
FALSE_ALARMS = 0.05  # the most, as a share of the unforged training videos, that one head may flag
MIN_THRESHOLD = 1.0  # logits; a head that has fitted its training videos is surer of them than of new ones
EPSILON = 1e-6

Example = tuple[Tensor, Tensor]  # the maps of one video, and its mask


def first_layer(name: str) -> nn.Module:
    """Load the first convolution of a timm ResNet, from Hugging Face or from a folder."""
    file = Path(name, "model.safetensors")
    weights = load_file(file if file.exists() else hf_hub_download(name, file.name))
    width = len(weights["conv1.weight"])
    convolution, norm = nn.Conv2d(3, width, 7, 2, 3, bias=False), nn.BatchNorm2d(width)
    stem = nn.ModuleDict({"conv1": convolution, "bn1": norm}).eval()
    stem.load_state_dict({key: weights[key] for key in stem.state_dict()})
    return nn.Sequential(nn.utils.fuse_conv_bn_eval(convolution, norm), nn.ReLU(inplace=True))


@torch.no_grad()
def describe(backbone: nn.Module, rgb: Tensor) -> Tensor:
    """Return the features of uint8 frames (T, H, W, 3) as (T, CHANNELS, H / 2, W / 2), whitened for this video."""
    mean, deviation = torch.tensor([[123.7, 116.3, 103.5], [58.4, 57.1, 57.4]])  # ImageNet's

    def features(frames: Tensor) -> Tensor:
        return backbone(((frames - mean) / deviation).movedim(3, 1)).movedim(1, 3)

    pairs = rgb.split(2)
    changes = torch.cat([features(pair)[:, ::2, ::2].diff(dim=0).flatten(0, 2) for pair in pairs[::8]])
    changes = F.normalize(changes, dim=1)  # so that quiet places count as much as busy ones
    variances, axes = torch.linalg.eigh(changes.T @ changes)
    projection = axes[:, -CHANNELS:] * ((variances[-1] + EPSILON) / (variances[-CHANNELS:] + EPSILON)).sqrt()
    return torch.cat([(features(pair) @ projection).movedim(3, 1).contiguous() for pair in pairs])


def correlate(first: Tensor, second: Tensor) -> Tensor:
    """Return the mean product of two volumes (T, C, h, w) in each block, as (T, h / BLOCK, w / BLOCK)."""
    return F.avg_pool2d((first * second).sum(1), BLOCK)


def smooth(volume: Tensor) -> Tensor:
    """Average (T, rows, columns) over RUN frames and 3 × 3 blocks."""
    spread = F.avg_pool2d(volume, 3, 1, 1, count_include_pad=False)
    return F.pad(spread, (0, 0, 0, 0, RUN // 2, RUN // 2)).unfold(0, RUN, 1).mean(-1)


def likely_offsets(changes: Tensor) -> list[list[int]]:
    """Return the offsets (dt, dy, dx) at which the changes most repeat themselves. They wrap around the video."""
    frames, _, rows, columns = changes.shape
    spectrum = torch.fft.rfftn(changes, dim=(0, 2, 3))
    amplitude = (spectrum.real.square() + spectrum.imag.square()).sum(1).sqrt()  # gives sharper peaks than the power
    sums = torch.fft.fftshift(torch.fft.irfftn(amplitude, (frames, rows, columns)), (1, 2))
    peaks, places = F.max_pool2d(sums / (sums.std((1, 2), keepdim=True) + EPSILON), BLOCK, return_indices=True)
    nearby = F.max_pool2d(peaks, 3, 1, 1)
    rivals = torch.stack([nearby.roll(lag, 0) for lag in (-RIVAL_LAG, -1, 1, RIVAL_LAG)]).amax(0)
    dt = torch.arange(frames)[:, None, None].expand_as(places)
    dy, dx = places // columns - rows // 2, places % columns - columns // 2
    shifted, offsets = dy**2 + dx**2 >= MIN_SHIFT**2, torch.stack([dt, dy, dx], -1).flatten(0, 2)
    distinct = (peaks == nearby) & (dt <= frames // 2) & ((dt > 0) | (dy * columns + dx > 0))  # one of each ± pair
    kinds = shifted & (dt == 0), ~shifted & (dt >= MIN_LAG), shifted & (dt > 0)
    rises = (peaks - rivals).flatten()  # steady motion gives a ridge across the lags, and a copy gives a peak
    choices = [(distinct & kind).flatten().nonzero()[:, 0] for kind in kinds]
    best = torch.cat([indices[rises[indices].argsort(descending=True)[:PEAKS]] for indices in choices])
    return offsets[best].tolist()


def region_matches(changes: Tensor) -> Tensor:
    """Describe each block's best match among the likely offsets, beside its rivals, as (T, rows, columns, 4)."""
    energy, matches = changes.square().sum(1, keepdim=True), []
    changes = changes / (energy + FAINT * energy.mean() + EPSILON).sqrt()  # or a few edges would decide
    for dt, dy, dx in likely_offsets(changes):
        moved, part = changes.roll((dt, dy, dx), (0, 2, 3)), dt // 2 / dt if dt > 1 else 0.5
        halfway = changes.roll((dt // 2, round(dy * part), round(dx * part)), (0, 2, 3))  # matches in steady motion
        timed = correlate(changes, moved)
        rivals = [smooth(correlate(changes, other)) for other in (moved.roll(RIVAL_LAG, 0), halfway)]
        maps = torch.stack([smooth(timed) - torch.maximum(*rivals).relu(), timed, *rivals], 3)
        matches += [maps, maps.roll((-dt, -round(dy / BLOCK), -round(dx / BLOCK)), (0, 1, 2))]  # both sides
    stacked = torch.stack(matches)
    return stacked.take_along_dim(stacked[..., :1].max(0, keepdim=True).indices, 0)[0]


def frame_matches(changes: Tensor) -> list[Tensor]:
    """Describe each whole frame's best match, forwards or in reverse, beside its rivals, as four maps (T,)."""
    time, directions = torch.arange(len(changes)), F.normalize(changes.flatten(1))
    near = (time[:, None] - time).abs() < MIN_LAG
    cosines = (directions @ directions.T).masked_fill(near, 0)
    diagonals = ([cosines.roll((k, way * k), (0, 1)) for k in range(-(RUN // 2), RUN // 2 + 1)] for way in (1, -1))
    runs = torch.maximum(*(torch.stack(diagonal).mean(0) for diagonal in diagonals)).masked_fill(near, 0)
    best, match = runs.max(1)
    mistimed = torch.maximum(*(runs.roll(lag, 1)[time, match] for lag in (-RIVAL_LAG, RIVAL_LAG)))
    return [best, cosines[time, match], mistimed, (match[match] == time).float()]


def unexpected(volume: Tensor, lag: int) -> Tensor:
    """Return each frame less the mean of those `lag` before and after it, which slow, steady motion predicts."""
    changes = volume - (volume.roll(lag, 0) + volume.roll(-lag, 0)) / 2
    changes[:lag] = changes[-lag:] = 0
    return changes


@torch.no_grad()
def correlations(features: Tensor) -> dict[str, Tensor]:
    """Return the inputs of the heads, (T, rows, columns, maps) for regions and (T, 1, 1, maps) for whole frames."""
    detail = features - F.interpolate(F.avg_pool2d(features, BLOCK), scale_factor=BLOCK, mode="bilinear")
    changes = unexpected(detail, 1)
    amounts = (detail.diff(dim=0, prepend=detail[:1]).square().mean((1, 2, 3)) + STILL).log()
    motion = torch.stack([amounts, amounts.roll(-1)]).sort(0).values  # on either side of each frame: none in a freeze
    usual = amounts.quantile(0.75)  # the median could be that of a long freeze
    frames = [*frame_matches(changes), *frame_matches(unexpected(detail, 2)), *motion, *motion - usual]
    return {"regions": region_matches(changes), "frames": torch.stack(frames, 1)[:, None, None]}


class Mixer(nn.Module):
    """A residual layer that mixes (T, rows, columns, width) across space, across time, and with each frame's mean."""

    def __init__(self, width: int, step: int) -> None:
        super().__init__()
        self.space = nn.Conv2d(width, width, 3, padding=step, dilation=step)
        self.time = nn.Conv2d(width, width, (3, 1), padding=(step, 0), dilation=(step, 1))
        self.frame = nn.Linear(width, width)

    def forward(self, hidden: Tensor) -> Tensor:  # on a CPU, two 2D convolutions are much faster than a 3D one
        mixed = self.space(hidden.movedim(3, 1)).relu().movedim(1, 3)
        mixed = self.time(mixed.flatten(1, 2)[None].movedim(3, 1)).movedim(1, 3).reshape(hidden.shape)
        return (hidden + mixed + self.frame(hidden.mean((1, 2), keepdim=True))).relu()


def new_head(maps: int, width: int = 8) -> nn.Module:
    """Return an untrained head, from (T, rows, columns, maps) to the logit that a block is a source or a copy."""
    layers = nn.Linear(maps, width), nn.ReLU(), Mixer(width, 1), Mixer(width, 3), nn.Linear(width, 1), nn.Flatten(2)
    return nn.Sequential(*layers)


@torch.no_grad()
def predict(model: dict[str, Any], maps: Tensor) -> tuple[Tensor, float]:
    """Return a head's chance that each block is a source or a copy, and its score, which flags the video from 1."""
    head = new_head(maps.shape[3])
    head.load_state_dict(model["head"])
    logits = head((maps - model["mean"]) / model["deviation"])
    return logits.sigmoid(), float(smooth(F.softplus(logits)).max()) / model["threshold"]


def fit(forged: list[Example], pristine: list[Example], steps: int) -> dict[str, Any]:
    """Train a head on pairs of maps and masks, with a forged and a pristine clip in turn, and set its threshold."""
    deviation, mean = torch.std_mean(torch.cat([maps[::4].flatten(0, 2) for maps, _ in forged + pristine]), 0)
    head, deviation = new_head(len(mean)), deviation + EPSILON
    optimizer = torch.optim.AdamW(head.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, max_lr=6e-3, total_steps=steps)
    for step in range(steps):
        video = random.choice(pristine if step % 2 else forged)
        start, flips = random.randint(0, max(0, len(video[0]) - CLIP)), random.sample((1, 2), random.randint(0, 2))
        maps, mask = (tensor[start : start + CLIP].flip(flips) for tensor in video)
        logits = head((maps - mean) / deviation)
        soft_f = 2 * (logits.sigmoid() * mask).sum() / (logits.sigmoid().sum() + mask.sum() + 1)
        optimizer.zero_grad()
        (F.binary_cross_entropy_with_logits(logits, mask) - soft_f).backward()  # F gives small copies their due
        nn.utils.clip_grad_norm_(head.parameters(), 1)
        optimizer.step()
        schedule.step()
    model = {"head": head.state_dict(), "mean": mean, "deviation": deviation, "threshold": 1.0}
    scores = [predict(model, maps)[1] for maps, _ in pristine]
    return model | {"threshold": max(MIN_THRESHOLD, float(np.quantile(scores, 1 - FALSE_ALARMS)))}


def fit_heads(examples: list[tuple[dict[str, Tensor], Tensor]], steps: int) -> dict[str, Any]:
    """Train each head on the forgeries that its maps show. Given all of them, it would learn to mark nothing."""
    frames = [(maps["frames"], mask.amin((1, 2), keepdim=True)) for maps, mask in examples]
    regions = [(maps["regions"], mask) for maps, mask in examples if mask.amin((1, 2)).max() < 1]
    whole = [(maps, mask) for maps, mask in frames if mask.any()]
    matched = [(maps, mask) for maps, mask in regions if (maps[..., 0] * mask).sum() > MIN_EXCESS * mask.sum()]
    heads = {}
    for name, forged, pairs in ("frames", whole, frames), ("regions", matched, regions):
        print(f"The head for {name} has {len(forged)} forgeries to train on.", flush=True)
        if forged:
            heads[name] = fit(forged, [(maps, mask) for maps, mask in pairs if not mask.any()], steps)
    if not heads:
        raise vcmd.InputError("the correlations show none of the forgeries; forge more of them")
    return heads


@vcmd_bench.with_score(threshold=1)
@vcmd_bench.upscaled
@vcmd_bench.from_tensors
@vcmd_bench.load_once
class Learned:
    """The trained model, as a detector. The head that scores higher gives the answer."""

    def __init__(self, weights: str = "learned.pt", threads: int = 1) -> None:
        torch.set_num_threads(threads)
        saved = torch.load(weights, weights_only=True)
        self.backbone, self.heads = first_layer(saved["backbone"]), saved["heads"]

    def __call__(self, video: vcmd.Video) -> tuple[Tensor, float]:
        rgb = torch.from_numpy(np.stack([resize(frame, SIZE) for frame in video.rgb]))
        maps = correlations(describe(self.backbone, rgb))
        return max((predict(model, maps[name]) for name, model in self.heads.items()), key=lambda answer: answer[1])


def train(
    footage: str = "training",
    split: str = "train",
    count: int = 110,
    steps: int = 1000,
    seed: int = 0,
    backbone: str = "timm/resnet18.a1_in1k",
    folder: Path = Path("vcmd-training"),
    weights: Path = Path("learned.pt"),
) -> None:
    """Forge COUNT pairs from FOOTAGE into FOLDER, train each head for STEPS, and save the model as WEIGHTS."""
    layer, examples = first_layer(backbone), []
    print(f"Forging {count} pairs in {folder}.", flush=True)
    videos = ClipDataset(write_training_set(footage, folder, count, seed, split=split), frames=None, size=SIZE)
    print(f"Correlating {len(videos)} videos.", flush=True)
    for index in range(len(videos)):  # the backbone is frozen, so each video is correlated only once
        video = videos[index]
        maps = correlations(describe(layer, torch.from_numpy(video["rgb"])))
        examples.append((maps, F.avg_pool2d(torch.from_numpy(video["mask"]).float(), 2 * BLOCK)))
    random.seed(seed)
    torch.manual_seed(seed)
    torch.save({"backbone": backbone, "heads": fit_heads(examples, steps)}, weights)


if __name__ == "__main__":
    typer.run(train)
