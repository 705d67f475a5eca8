"""Slow, obvious twins of the paper's kernels."""

import itertools

import numpy as np
from scipy import ndimage, special

from vcmd.job import Job
from vcmd.paper import features
from vcmd.simd import FIELD_LIMITS, FIELD_SHIFTS


def job_for(frames, threads=1, seed=0):
    frames = np.ascontiguousarray(frames).view()
    frames.flags.writeable = False
    return Job(frames, seed, range(len(frames)), threads, 2**33)


def packed_features(frames, temporal):
    out = np.zeros((*frames.shape, features.word_count(temporal)), np.uint32)
    features.extract(job_for(frames), temporal, out)
    return out


def unpack(words):
    fields = [(words >> shift) & limit for shift, limit in zip(FIELD_SHIFTS, FIELD_LIMITS, strict=True)]
    return np.concatenate(fields, axis=-1).astype(np.int64)


def moments(frame, y, x, max_order):
    """Equation 5 by direct integration over the polar grid, with the radial polynomials from Jacobi's."""
    rho, theta = np.meshgrid((np.arange(26) + 0.5) / 26, np.arange(32) * np.pi / 16, indexing="ij")
    places = [y + 0.5 + 7.5 * rho * np.sin(theta), x + 0.5 + 7.5 * rho * np.cos(theta)]
    patch = ndimage.map_coordinates(frame.astype(float), places, order=1, mode="nearest")
    out = []
    for n in range(max_order + 1):
        for m in range(n % 2, n + 1, 2):
            radial = rho**m * special.eval_jacobi((n - m) // 2, 0, m, 2 * rho**2 - 1)
            out.append(np.sqrt(n + 1) * (patch * rho * radial * np.exp(-1j * m * theta)).sum() / rho.sum())
    return np.array(out)


def feature_vector(frames, t, y, x, temporal):
    if not temporal:
        return np.abs(moments(frames[t], y, x, 5))
    before, now, after = (moments(frames[np.clip(t + tau, 0, len(frames) - 1)], y, x, 3) for tau in (-1, 0, 1))
    return np.abs(np.column_stack([now, (after + before) / np.sqrt(2), (after - before) / np.sqrt(2)])).ravel()


def nearest_cost(vectors, pixel, min_offset):
    """Equation 1 by exhaustive search."""
    offsets = np.indices(vectors.shape[:3]) - np.reshape(pixel, (3, 1, 1, 1))
    costs = ((vectors - vectors[pixel]) ** 2).sum(axis=-1)
    return costs[(offsets**2).sum(axis=0) >= min_offset**2].min()


def propagated(vectors, field, box, direction, min_offset):
    """The offsets after one raster scan of ``box`` with all ten predictors (equations 2, 6 and 7)."""
    offsets, costs = field.offsets.transpose(0, 1, 3, 2).astype(int), field.costs.copy()
    spans = [range(*box[axis : axis + 2])[::direction] for axis in (0, 2, 4)]
    for cell in itertools.product(*spans):
        pixel = np.multiply(cell, (1, field.step, field.step))
        for back in [(0, 1, 0), (0, 1, 1), (0, 1, -1), (1, 0, 0), (0, 0, 1)]:
            behind = [tuple(np.subtract(cell, np.multiply(back, direction * order)).tolist()) for order in (1, 2)]
            known = [offsets[at] for at in behind if all(index in span for index, span in zip(at, spans, strict=True))]
            for offset in known[:1] + [2 * known[0] - far for far in known[1:]]:
                target = pixel + offset
                if offset @ offset >= min_offset**2 and target.min() >= 0 and (target < vectors.shape[:3]).all():
                    cost = ((vectors[tuple(pixel)] - vectors[tuple(target)]) ** 2).sum()
                    if cost < costs[cell]:
                        costs[cell], offsets[cell] = cost, offset
    return offsets.transpose(0, 1, 3, 2)


def footprint(radius):
    reach = int(radius)
    return np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1]) <= radius


def affine_residual(planes, y, x, radius):
    steps = np.argwhere(footprint(radius)) - int(radius)
    rows, columns = np.clip(steps + np.array((y, x)), 0, np.array(planes.shape[1:]) - 1).T
    design, values = np.column_stack([steps, np.ones(len(steps))]), planes[:, rows, columns].T.astype(float)
    return ((design @ np.linalg.lstsq(design, values, rcond=None)[0] - values) ** 2).sum()


def best_run(values):
    """The largest sum of consecutive values; 0 for none."""
    return max(sum(values[start:stop]) for stop in range(len(values) + 1) for start in range(stop + 1))
