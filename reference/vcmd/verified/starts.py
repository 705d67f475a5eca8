"""From a seed to the start of a trace: which side is near, which way time runs, and at what lag."""

import numpy as np
from numpy.typing import NDArray

from vcmd.verified import tracing, transform
from vcmd.verified.comparison import Box, Pairing
from vcmd.verified.repeats import MIN_LAG
from vcmd.verified.tracing import Slice, Start
from vcmd.verified.transform import Pixels, Transform
from vcmd.verified.windows import RADIUS

_RETIME_FRAMES = 500
"""To either side of each end of a seed."""
_RETIME_PIXELS = 600
_PLAIN_FIRST = 0.95
"""Share of the best lag's merit at which the same frame, or playing forwards, is preferred."""


def _disc(video: NDArray[np.uint8], frame: int, partner: int, centre: NDArray[np.float64], scale: int) -> Pixels:
    steps = np.argwhere(np.ones((2 * RADIUS + 1,) * 2)) - RADIUS
    places = np.clip(np.rint(centre) + scale * steps[np.hypot(*steps.T) <= RADIUS], 0, np.array(video.shape[1:]) - 1)
    return Pixels(np.full(len(places), frame), np.full(len(places), partner), places)


def _direction(video: NDArray[np.uint8], pixels: Pixels, fitted: Transform) -> int:
    def misfit(direction: int) -> float:
        total = 0.0
        for step in (-2, -1, 1, 2):
            near, far = np.clip((pixels.frames + step, pixels.partners + step * direction), 0, len(video) - 1)
            total += np.log(transform.residual(video, Pixels(near, far, pixels.places), fitted) + 0.01)
        return total

    return -1 if misfit(-1) < misfit(1) - 0.4 else 1


def _start(video: NDArray[np.uint8], pixels: Pixels, fitted: Transform, direction: int) -> Start:
    low, high = np.quantile(pixels.places, (0.1, 0.9), axis=0).astype(int)
    box = Box(*low.tolist(), *high.tolist()).grown(1, video.shape)
    pairing = Pairing(int(pixels.frames[0]), int(pixels.partners[0]), fitted, 0.0)
    return Start(pairing._replace(noise=tracing.noise_level(video, [(pairing, box)])), box, direction)


def from_seed(
    video: NDArray[np.uint8], frame: int, partner: int, centre: NDArray[np.float64], guess: Transform, scale: int
) -> Start:
    """Fit the seed's disc at full resolution. A resampled copy becomes the near side, where it can be predicted."""
    pixels = _disc(video, frame, partner, centre, scale)
    fitted = transform.fit(video, pixels, guess)
    if fitted.resamples:
        opposite = _disc(video, partner, frame, fitted.apply(centre), scale)
        backwards = transform.fit(video, opposite, fitted.inverse())
        if transform.residual(video, opposite, backwards) < transform.residual(video, pixels, fitted):
            pixels, fitted = opposite, backwards
    return _start(video, pixels, fitted, _direction(video, pixels, fitted))


def retime(video: NDArray[np.uint8], piece: Slice) -> Start:
    """For a clone that hardly changes, and so matches at any lag: the lag that explains the most, the best."""
    pairing, places = piece.pairing, tracing.pixels_of([piece]).places
    places = places[:: len(places) // _RETIME_PIXELS + 1]
    times, signals = [], []
    for t, where in ((pairing.frame, places), (pairing.partner, pairing.transform.apply(places))):
        times.append(np.arange(max(0, t - _RETIME_FRAMES), min(len(video), t + _RETIME_FRAMES)))
        values = transform.read(video, np.repeat(times[-1], len(where)), np.tile(where, (len(times[-1]), 1)))
        signals.append(values.reshape(-1, len(where)))
    near, far = signals[0], signals[1] * pairing.transform.gain + pairing.transform.offset
    costs = ((near**2).sum(axis=1)[:, None] + (far**2).sum(axis=1) - 2 * near @ far.T) / len(places)
    merit = np.maximum(0, 2 * costs[pairing.frame - times[0][0], pairing.partner - times[1][0]] + 0.01 - costs)
    if pairing.transform.keeps(places.mean(axis=0)):
        merit[np.abs(times[1] - times[0][:, None]) < MIN_LAG] = 0
    lines = {}
    for direction in (1, -1):
        labels = times[1] - direction * times[0][:, None]
        totals = np.bincount((labels - labels.min()).ravel(), merit.ravel())
        lines[direction] = float(totals.max()), labels == totals.argmax() + labels.min()
    same_frame = times[1] == times[0][:, None]
    options = [(1, merit[same_frame].sum(), same_frame), (1, *lines[1]), (-1, *lines[-1])]
    best = max(total for _, total, _ in options)
    direction, _, line = next(option for option in options if option[1] >= _PLAIN_FIRST * best)
    rows, columns = np.nonzero(line & (merit >= 0.5 * merit[line].max()))
    frame, partner = times[0][rows[len(rows) // 2]], times[1][columns[len(rows) // 2]]
    pixels = Pixels(np.full(len(places), frame), np.full(len(places), partner), places)
    return _start(video, pixels, transform.fit(video, pixels, pairing.transform), direction)
