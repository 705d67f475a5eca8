"""A small PyTorch baseline, to start your own model from. It needs `pip install ".[learned]"`.

    vcmd fetch training
    python examples/learned.py
    vcmd bench --dataset validation --detector examples/learned.py:Learned --depends learned.pt

The first layer of a pretrained ResNet describes each place in each frame. A copy repeats the changes of its source,
which a still background or a look-alike does not, so the features' changes are correlated with themselves across space
and time. A light head turns the correlations into a mask. Only the head is trained.
"""

from pathlib import Path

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
BLOCK = 4  # cells along each side of a block, which is what the head labels
CHANNELS = 4  # principal components of the features that are kept
MIN_LAG = 3  # frames; at a shorter lag, every video resembles itself
MIN_SHIFT = 7  # cells; likewise
RIVAL_LAG = 2  # frames by which a match is mistimed, to see whether its timing matters
RUN = 7  # frames over which a match is averaged before the best is chosen
PEAKS = 2  # offsets that are examined of each kind: in the same frame, in the same place, and neither
MAPS = 21  # that `correlations` returns
CLIP = 32  # frames in a training step
FALSE_ALARMS = 0.05  # the share of the pristine training videos that score above the threshold
EPSILON = 1e-6


def first_layer(name: str) -> nn.Module:
    """Load the first convolution of a timm ResNet, from Hugging Face or from a folder."""
    file = Path(name, "model.safetensors")
    weights = load_file(file if file.exists() else hf_hub_download(name, file.name))
    width = len(weights["conv1.weight"])
    stem = nn.ModuleDict({"conv1": nn.Conv2d(3, width, 7, 2, 3, bias=False), "bn1": nn.BatchNorm2d(width)}).eval()
    stem.load_state_dict({key: weights[key] for key in stem.state_dict()})
    return nn.Sequential(nn.utils.fuse_conv_bn_eval(stem["conv1"], stem["bn1"]), nn.ReLU(inplace=True))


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


def normalized(vectors: Tensor, floor: float = 0.03) -> Tensor:
    """Scale each cell's vector to length 1. One with under `floor` of the mean energy stays short."""
    energy = vectors.square().sum(1, keepdim=True)
    return vectors / (energy + floor * energy.mean() + EPSILON).sqrt()


def correlate(first: Tensor, second: Tensor) -> Tensor:
    """Return the mean product of two volumes (T, C, h, w) in each block, as (T, h / BLOCK, w / BLOCK)."""
    return F.avg_pool2d((first * second).sum(1), BLOCK)


def smooth(volume: Tensor) -> Tensor:
    """Average (T, rows, columns) over RUN frames and 3 × 3 blocks."""
    return F.pad(F.avg_pool2d(volume, 3, 1, 1), (0, 0, 0, 0, RUN // 2, RUN // 2)).unfold(0, RUN, 1).mean(-1)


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
    rises = [(peaks - rivals).masked_fill(~(distinct & kind), -torch.inf) for kind in kinds]  # motion gives ridges
    return offsets[torch.cat([rise.flatten().topk(PEAKS).indices for rise in rises])].tolist()


def region_matches(looks: Tensor, changes: Tensor) -> Tensor:
    """Describe each block's best match among the likely offsets, beside its rivals, as (9, T, rows, columns)."""
    matches = []
    for dt, dy, dx in likely_offsets(changes):
        moved, part = changes.roll((dt, dy, dx), (0, 2, 3)), dt // 2 / dt if dt > 1 else 0.5
        halfway = changes.roll((dt // 2, round(dy * part), round(dx * part)), (0, 2, 3))  # matches in steady motion
        timed = correlate(changes, moved)
        rivals = [smooth(correlate(changes, other)) for other in (moved.roll(RIVAL_LAG, 0), halfway)]
        excess = smooth(timed) - torch.maximum(*rivals).relu()
        alike = correlate(looks, looks.roll((dt, dy, dx), (0, 2, 3)))
        overall = excess.amax(), timed.mean((1, 2), keepdim=True), torch.tensor(float(dt == 0))
        shifted = torch.tensor(float(dy**2 + dx**2 >= MIN_SHIFT**2))
        maps = torch.stack(torch.broadcast_tensors(excess, timed, *rivals, alike, *overall, shifted))
        matches += [maps, maps.roll((-dt, -round(dy / BLOCK), -round(dx / BLOCK)), (1, 2, 3))]  # both sides
    stacked = torch.stack(matches)
    return stacked.take_along_dim(stacked[:, :1].max(0, keepdim=True).indices, 0)[0]


def frame_matches(looks: Tensor, changes: Tensor) -> Tensor:
    """Describe each whole frame's best match, forwards or in reverse, beside its rivals, as (8, T, 1, 1)."""
    time = torch.arange(len(looks))
    directions, pictures = F.normalize(changes.flatten(1)), F.normalize(looks.flatten(1))
    cosines, distances = directions @ directions.T, (1 - pictures @ pictures.T).clamp(1e-4).log() / 2
    cosines = torch.stack([cosines, -cosines.roll(-1, 1)])  # in reverse, a change undoes the one after its match
    runs = torch.stack([cosines[0].roll((k, k), (0, 1)) for k in range(-2, 3)]).mean(0)
    runs = torch.stack([runs, torch.stack([cosines[1].roll((k, -k), (0, 1)) for k in range(-2, 3)]).mean(0)])
    excess = runs - torch.maximum(runs.roll(RIVAL_LAG, 2), runs.roll(-RIVAL_LAG, 2)).relu()
    excess, way = excess.masked_fill((time[:, None] - time).abs() < MIN_LAG, -1).max(0)
    best, match = excess.max(1)
    way = way[time, match]
    before, after, distance = distances[time, time.roll(1)], distances[time, time.roll(-1)], distances[time, match]
    mistimed = torch.minimum(*(distances[time, (match + lag) % len(time)] for lag in (-RIVAL_LAG, RIVAL_LAG)))
    maps = [best, runs[way, time, match], cosines[way, time, match], distance - mistimed]
    maps += [distance - before.maximum(after), (match[match] == time).float()]
    maps += [before.minimum(after) - before.quantile(0.75), before.maximum(after) - before.quantile(0.75)]
    return torch.stack(maps)[..., None, None]


@torch.no_grad()
def correlations(features: Tensor) -> Tensor:
    """Return the head's input, (T, rows, columns, MAPS), for features (T, C, h, w)."""
    detail = features - F.interpolate(F.avg_pool2d(features, BLOCK), scale_factor=BLOCK, mode="bilinear")
    steps = detail.diff(dim=0, prepend=detail[:1])
    looks, changes = normalized(detail), normalized(steps)
    motion = (correlate(steps, steps) + 1e-3).log() / 4
    amounts = [correlate(looks, looks), correlate(changes, changes), motion - motion.mean(0), motion.mean((1, 2), True)]
    maps = torch.broadcast_tensors(*region_matches(looks, changes), *frame_matches(looks, changes), *amounts)
    return torch.stack(maps, -1).half()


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


def new_head(width: int = 16) -> nn.Module:
    """Return an untrained head, from (T, rows, columns, MAPS) to the logit that a block is a source or a copy."""
    layers = nn.Linear(MAPS, width), nn.ReLU(), Mixer(width, 1), Mixer(width, 3), nn.Linear(width, 1), nn.Flatten(2)
    return nn.Sequential(*layers)


def fit(examples: list[tuple[Tensor, Tensor]], epochs: int) -> nn.Module:
    """Train a head on pairs of correlations and masks, with a random clip of one video in each step."""
    head = new_head()
    optimizer = torch.optim.AdamW(head.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 6e-3, total_steps=epochs * len(examples))
    for epoch in range(epochs):
        total = 0.0
        for index in torch.randperm(len(examples)):
            flips = [axis for axis in (1, 2) if torch.rand(()) < 0.5]
            start = torch.randint(max(1, len(examples[index][0]) - CLIP + 1), ())
            maps, mask = (tensor[start : start + CLIP].flip(flips).float() for tensor in examples[index])
            logits = head(maps)
            soft_f = 2 * (logits.sigmoid() * mask).sum() / (logits.sigmoid().sum() + mask.sum() + 1)
            loss = F.binary_cross_entropy_with_logits(logits, mask) + (1 - soft_f) * mask.any()  # for small copies
            optimizer.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(head.parameters(), 1)
            optimizer.step()
            schedule.step()
            total += loss.item()
        print(f"Epoch {epoch + 1}/{epochs}: the loss is {total / len(examples):.3f}.", flush=True)
    return head


@torch.no_grad()
def predict(head: nn.Module, maps: Tensor) -> tuple[Tensor, float]:
    """Return the chance that each block is a source or a copy, (T, rows, columns), and the video's score."""
    logits = head(maps.float())
    return logits.sigmoid(), float(smooth(logits.relu()).max())
