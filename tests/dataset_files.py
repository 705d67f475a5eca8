"""Small videos and masks for the loaders' tests."""

import h5py
import numpy as np
from scipy.io import savemat

from vcmd.video import write_video


def blob(shape):
    """A moving box that no swap or reversal of axes maps onto itself."""
    mask = np.zeros(shape, bool)
    for t in range(1, min(shape[0], 5)):
        mask[t, 2:10, 8 + 2 * t : 20 + 2 * t] = True
    return mask


def save_video(path, shape, level, **settings):
    """A ramp that starts at ``level``; returns its luma."""
    path.parent.mkdir(parents=True, exist_ok=True)
    luma = np.broadcast_to(level + np.arange(shape[2]) // 4, shape).astype(np.uint8)
    write_video(path, np.stack([luma] * 3, -1), **settings)
    return luma


def save_mat5(path, mask):
    path.parent.mkdir(parents=True, exist_ok=True)
    savemat(path, {"GT": mask.transpose(1, 2, 0).astype(np.uint8)}, do_compression=True)


def save_mat73(path, mask):
    """As MATLAB does: a 512-byte head, then HDF5 with rows × columns × frames in column-major order."""
    with h5py.File(path, "w", userblock_size=512) as file:
        data = mask.transpose(1, 2, 0).astype(np.uint8).ravel("F").reshape(len(mask), mask.shape[2], mask.shape[1])
        file.create_dataset("GT", data=data, compression="gzip").attrs["MATLAB_class"] = np.bytes_("logical")
        file.create_group("#refs#")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
