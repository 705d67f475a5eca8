"""Masks whose headers claim terabytes are refused before anything is allocated."""

import io
import json
import struct
import subprocess
import sys
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat

from vcmd.errors import ResourceError
from vcmd_datasets import read_mask

HUGE = (20000, 20000, 20000)
CAPPED = """
import json, resource, sys
import h5py, psutil, scipy.io, PIL.Image
from vcmd.errors import VcmdError
from vcmd_datasets import read_mask
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**29,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
for path in sys.argv[1:]:
    try:
        read_mask(path)
    except VcmdError as error:
        print(json.dumps(str(error)))
"""


def npy(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "|u1", "fortran_order": False, "shape": shape})
    return file.getvalue() + bytes(64)


def png(rows, columns):
    Image.new("L", (8, 8)).save(file := io.BytesIO(), "PNG")
    data = file.getvalue()
    header = b"IHDR" + struct.pack(">II", columns, rows) + data[24:29]
    return data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:]


def tiff(side):
    """Two pages, of which the second is huge."""
    pages = [Image.new("L", (9, 9)), Image.new("L", (11, 11))]
    pages[0].save(file := io.BytesIO(), "TIFF", save_all=True, append_images=pages[1:])
    data = file.getvalue()
    for tag in (256, 257):
        data = data.replace(struct.pack("<HHII", tag, 4, 1, 11), struct.pack("<HHII", tag, 4, 1, side))
    return data


def mat5(compressed):
    savemat(file := io.BytesIO(), {"GT": np.ones((5, 6, 7), np.uint8)})
    data = file.getvalue().replace(struct.pack("<3i", 5, 6, 7), struct.pack("<3i", *HUGE))
    packed = zlib.compress(data[128:])
    return data[:128] + struct.pack("<II", 15, len(packed)) + packed if compressed else data


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on address space")
def test_huge_headers_under_a_cap_on_memory_and_time(tmp_path):
    files = {"a.npy": npy(HUGE), "a.mat": mat5(False), "b.mat": mat5(True), "a.png": png(2**21, 2**21)}
    files |= {"a.tif": tiff(2**21), "wide/0.png": png(2**21, 2**21)}
    files |= {f"long/{index}.png": png(8000, 9000) for index in range(1000)}
    for name, data in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(data)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("arr_0.npy", npy(HUGE))
    with h5py.File(tmp_path / "c.mat", "w", userblock_size=512) as file:
        file.create_dataset("GT", HUGE, np.uint8, chunks=(1, 100, 100))
    paths = sorted(map(str, tmp_path.iterdir()))
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    for path, line in zip(paths, done.stdout.splitlines(), strict=True):
        assert json.loads(line).startswith(path)
        assert "limit" in json.loads(line).removeprefix(path)


def test_a_mask_past_the_memory_budget(tmp_path, monkeypatch):
    np.savez_compressed(tmp_path / "a.npz", np.zeros((30, 200, 200), bool))
    monkeypatch.setenv("VCMD_MEMORY", "1MB")
    with pytest.raises(ResourceError, match=r"a\.npz.*VCMD_MEMORY"):
        read_mask(tmp_path / "a.npz")


def test_other_arrays_in_the_file_are_not_loaded(tmp_path):
    np.savez(tmp_path / "a.npz", mask=np.eye(4, dtype=bool)[None])
    with zipfile.ZipFile(tmp_path / "a.npz", "a") as archive:
        archive.writestr("video.npy", npy(HUGE))
    assert read_mask(tmp_path / "a.npz").sum() == 4
