"""A small PyTorch baseline, to start your own model from. It needs `pip install ".[learned]"`.

    vcmd fetch training
    python examples/learned.py
    vcmd bench --dataset validation --detector examples/learned.py:Learned --depends learned.pt

The first layer of a pretrained ResNet describes each place in each frame. A copy repeats the descriptions of its
source, and their changes from frame to frame, so both are correlated with themselves across space and time. A light
head turns the correlations into labels: background, source or copy. Only the head is trained.
"""

from pathlib import Path

import numpy as np
import torch
import typer
from torch import nn
from torch.nn import functional as F
from transformers import ResNetModel

import vcmd_bench
from vcmd_datasets import ClipDataset
from vcmd_datasets.forger import write_training_set
from vcmd_datasets.resampling import resize

SIZE = (192, 256)  # rows and columns of a frame, as the backbone sees it; its features have a cell every 4 pixels
CHANNELS = 12  # principal components of the features that are kept
OFFSETS = 3  # peaks of the autocorrelation that are examined
MIN_LAG, MIN_SHIFT = 3, 4  # frames, cells: every video resembles itself nearby
THRESHOLD = 0.5  # of the score
MAPS = 32  # that `correlations` returns
CLIP = 16  # frames of the head's grid in a training step
IGNORED = -100  # the label that cross_entropy leaves out


def smooth(volumes, frames, cells):
    """Average (C, T, h, w) over boxes of an odd number of frames and cells."""
    padded = F.pad(volumes, (cells // 2,) * 4 + (frames // 2,) * 2, "replicate")
    return F.avg_pool3d(padded, (1, cells, cells), 1).unfold(1, frames, 1).mean(-1)


@torch.no_grad()
def describe(backbone, rgb):
    """Return the whitened features of uint8 frames (T, H, W, 3), as (CHANNELS, T, H / 4, W / 4)."""
    mean, deviation = torch.tensor([[123.7, 116.3, 103.5], [58.4, 57.1, 57.4]])  # ImageNet's
    parts = [backbone(((part - mean) / deviation).permute(0, 3, 1, 2)) for part in rgb.split(4)]
    features = torch.cat([part.permute(0, 2, 3, 1) for part in parts])
    changes = features[:, ::4, ::4].diff(dim=0).flatten(0, 2)
    changes = F.normalize(changes, dim=1)  # so that quiet places count as much as busy ones
    variances, axes = torch.linalg.eigh(changes.T @ changes)
    weights = ((variances[-1] + 1e-6) / (variances[-CHANNELS:] + 1e-6)).sqrt()
    return (features @ (axes[:, -CHANNELS:] * weights)).permute(3, 0, 1, 2).contiguous()


def detail(features):
    """What sets each cell apart from its neighbours. Strong vectors are cut to length 1, and faint ones stay short."""
    features = features - F.avg_pool2d(features, 3, 1, 1, count_include_pad=False)
    energy = features.square().sum(0)
    return features / (energy + 0.1 * energy.mean() + 1e-8).sqrt()


def across_space(changes):
    """Compare each cell with those at the offsets (dt, dy, dx) at which the video's changes most repeat themselves."""
    shape = changes.shape[1:]
    power = torch.view_as_real(torch.fft.rfftn(changes, dim=(1, 2, 3))).square().sum(0).sum(-1)
    sums = torch.fft.irfftn((power + 0.02 * power.mean() + 1e-8).log(), shape)  # the logarithm sharpens the peaks
    widened = F.max_pool2d(F.pad(sums, (1, 1, 1, 1), "circular"), 3, 1)
    rise = sums - widened.roll(2, 0).maximum(widened.roll(-2, 0))  # steady motion gives ridges, and no peak in time
    dt, dy, dx = torch.meshgrid(*(torch.fft.fftfreq(side, 1 / side) for side in shape), indexing="ij")
    places = (rise * ((dy.hypot(dx) >= MIN_SHIFT) & (dt >= 0) & (sums == widened))).flatten().topk(OFFSETS).indices
    found = []
    for dt, dy, dx in torch.stack(torch.unravel_index(places, shape), 1).tolist():
        moved = changes.roll((dt, dy, dx), (1, 2, 3))
        timed, mistimed = ((changes * other).sum(0) for other in (moved, moved.roll(2, 1)))
        maps = smooth(F.avg_pool2d(torch.stack([timed, timed - mistimed]), 2), 9, 3)
        found += [maps, maps.roll((-dt, -dy // 2, -dx // 2), (1, 2, 3))]  # both sides of the match
    return 3 * torch.stack(found).amax(0)


def summaries(distances, products):
    """Reduce each place's (T, T) matrices, of squared distances and of products of changes, to ten values a frame."""
    time = torch.arange(distances.shape[-1])
    near = (time[:, None] - time).abs() < MIN_LAG

    def level(squares):
        return (squares + 1e-3).log() / 2

    before, after, earlier, later = (
        level(distances[..., time, (time + lag).abs() % len(time)]) for lag in (-1, 1, -4, 4)
    )
    nearest, usual = level(distances.masked_fill(near, 1e3).amin(-1)), level(distances.mean(-1))
    products = products.masked_fill(near, 0)
    return [
        (before + after) / 4,  # how much the place changes, which a frozen copy does not
        earlier.minimum(later) / 2,
        before - before.median(-1, keepdim=True).values,
        before - before.roll(1, -1).maximum(after),  # a cut
        earlier - later,
        nearest - before.minimum(after),  # whether a distant frame is more alike than the next one
        nearest - usual,
        (products + products.roll((1, 1), (-2, -1)) + products.roll((-1, -1), (-2, -1))).amax(-1),  # a run recurs
        usual / 2,
        usual - usual.amin(-1, keepdim=True),  # how unlike its other frames the place is now
    ]


def across_time(features, changes):
    """Compare each place with itself in every other frame: in squares of four cells, in larger blocks, and whole."""
    looks, moves = (  # (rows, columns, T, values)
        F.pixel_unshuffle(one.transpose(0, 1), 2).permute(2, 3, 0, 1).contiguous() / 2
        for one in (features - features.mean(1, keepdim=True), changes)
    )
    matrices, grid = (torch.cdist(looks, looks).square_(), moves @ moves.mT), looks.shape[:2]
    for rows, columns in (1, 1), (3, 4), grid:
        pooled = (one.unflatten(1, (-1, columns)).unflatten(0, (-1, rows)).mean((1, 3)) for one in matrices)
        yield F.interpolate(torch.stack(summaries(*pooled)).permute(0, 3, 1, 2), grid)


@torch.no_grad()
def correlations(features):
    """Return the head's input, (T / 2, h / 2, w / 2, MAPS), for features (C, T, h, w)."""
    changes = detail(features.diff(dim=1, prepend=features[:, :1]))
    maps = torch.cat([across_space(changes), *across_time(features, changes)])
    halved = F.avg_pool3d(F.pad(maps, (0, 0, 0, 0, 0, maps.shape[1] % 2), "replicate"), (2, 1, 1))
    return halved.movedim(0, 3).half().contiguous()


class Block(nn.Module):
    """Mixes (t, h, w, width) across space, then across time, and with the mean of each frame."""

    def __init__(self, width, step):
        super().__init__()
        self.space = nn.Conv2d(width, width, 3, padding=step, dilation=step)
        self.time = nn.Conv2d(width, width, (3, 1), padding=(step, 0), dilation=(step, 1))
        self.frame = nn.Linear(width, width)

    def forward(self, hidden):  # on a CPU, two 2D convolutions are several times faster than 3D ones
        mixed = self.space(hidden.movedim(3, 1)).relu().movedim(1, 3)
        mixed = self.time(mixed.flatten(1, 2)[None].movedim(3, 1)).movedim(1, 3).reshape(hidden.shape)
        return (hidden + mixed + self.frame(hidden.mean((1, 2), keepdim=True))).relu()


def new_head(width=16):
    """From (t, h, w, MAPS) to the logits of background, source and copy."""
    return nn.Sequential(nn.Linear(MAPS, width), nn.ReLU(), Block(width, 1), Block(width, 3), nn.Linear(width, 3))


def labelled(clip):
    """A clip's labels on the head's grid: 0 for background, 1 for source, 2 for copy."""
    labels = clip["source"].to(torch.int8).masked_fill(clip["copy"], 2).masked_fill(clip["ignore"], IGNORED)
    return labels[::2, 4::8, 4::8].clone()


def fit(examples, epochs):
    """Train a head on pairs of correlations and labels, with a random clip of one video in each step."""
    head = new_head()
    optimizer = torch.optim.AdamW(head.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 6e-3, total_steps=epochs * len(examples))
    for epoch in range(epochs):
        total = 0.0
        for index in torch.randperm(len(examples)):
            flips = [axis for axis in (1, 2) if torch.rand(()) < 0.5]
            start = torch.randint(max(1, len(examples[index][0]) - CLIP + 1), ())
            maps, labels = (tensor[start : start + CLIP].flip(flips) for tensor in examples[index])
            logits, marked = head(maps.float()), labels > 0
            found = (1 - logits.softmax(3)[..., 0]) * (labels != IGNORED)
            soft_f = 2 * (found * marked).sum() / (found.sum() + marked.sum() + 1)  # gives small copies their due
            loss = F.cross_entropy(logits.flatten(0, 2), labels.flatten().long()) + (1 - soft_f) * marked.any()
            optimizer.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(head.parameters(), 1)
            optimizer.step()
            schedule.step()
            total += loss.item()
        print(f"epoch {epoch + 1}/{epochs}: loss {total / len(examples):.3f}", flush=True)
    return head


def first_layer(name):
    """The convolution and pooling that begin a ResNet from Hugging Face, or from a folder."""
    return ResNetModel.from_pretrained(name).embedder.eval()


def predict(head, maps, frames):
    """Return the chance that each cell is a source or a copy, (frames, h, w), and the video's score."""
    with torch.no_grad():
        chance = 1 - head(maps.float()).softmax(3)[..., 0]
    return chance.repeat_interleave(2, 0)[:frames], smooth(chance[None], 5, 3).max()


@vcmd_bench.with_score(threshold=THRESHOLD)
@vcmd_bench.upscaled
@vcmd_bench.from_tensors
@vcmd_bench.load_once
class Learned:
    """The trained model, as a detector."""

    def __init__(self, weights="learned.pt", threads=1):
        torch.set_num_threads(threads)
        saved = torch.load(weights)
        self.backbone, self.head = first_layer(saved["backbone"]), new_head()
        self.head.load_state_dict(saved["head"])

    def __call__(self, video):
        rgb = torch.from_numpy(np.stack([resize(frame, SIZE) for frame in video.rgb]))
        return predict(self.head, correlations(describe(self.backbone, rgb)), len(rgb))


def train(
    footage: str = "training",
    split: str = "train",
    count: int = 160,
    epochs: int = 8,
    seed: int = 0,
    backbone: str = "microsoft/resnet-50",
    folder: Path = Path("vcmd-training"),
    weights: Path = Path("learned.pt"),
):
    """Forge COUNT pairs from FOOTAGE into FOLDER, train the head on them, and save it as WEIGHTS."""
    print(f"Forging {count} pairs in {folder}.", flush=True)
    videos = ClipDataset(write_training_set(footage, folder, count, seed, split=split), frames=None, size=SIZE)
    print(f"Correlating {len(videos)} videos.", flush=True)
    layer, loader = first_layer(backbone), torch.utils.data.DataLoader(videos, batch_size=None)
    examples = [(correlations(describe(layer, clip["rgb"])), labelled(clip)) for clip in loader]
    torch.manual_seed(seed)
    torch.save({"backbone": backbone, "head": fit(examples, epochs).state_dict()}, weights)


if __name__ == "__main__":
    typer.run(train)
