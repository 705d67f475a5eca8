"""``vcmd forge`` and ``vcmd fetch``. Downloads go to a server on loopback, and nowhere else."""

import hashlib
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

from forging_kit import film
from vcmd import InputError
from vcmd.video import write_video
from vcmd_bench.cli import main
from vcmd_datasets import footage, open_dataset
from vcmd_datasets.fetch import fetch_files
from vcmd_datasets.footage import RemoteFile
from vcmd_datasets.forger import propose_recipes
from vcmd_datasets.forger.clips import FootageWarning


def vcmd(*arguments):
    with pytest.raises(SystemExit) as caught:
        main([str(argument) for argument in arguments])
    return caught.value.code or 0


@pytest.fixture
def clips(tmp_path):
    """Two videos with one stem and a folder of frames, each busy round row 30, column 30."""
    folder, random = tmp_path / "my clips", np.random.default_rng(0)
    frames = random.integers(100, 110, (12, 80, 97), dtype=np.uint8)
    frames[:, 22:38, 22:38] = random.integers(0, 256, (12, 16, 16))
    (folder / "frames").mkdir(parents=True)
    (folder / "notes.txt").write_text("not footage")
    write_video(folder / "=a b.avi", frames)
    np.save(folder / "=a b.npy", frames[:, :, :80])
    for index, frame in enumerate(frames):
        Image.fromarray(frame).save(folder / "frames" / f"{index}.png")
    return folder


def test_a_folder_of_footage_becomes_a_benchmark(clips, tmp_path):
    assert vcmd("forge", clips, "--out", tmp_path / "out") == 0
    files, recipes = (open_dataset(f"mine={tmp_path / 'out' / name}") for name in ("manifest.csv", "recipes.toml"))
    assert [sample.video for sample in files.samples() if sample.forged] == ["_a_b.avi", "_a_b.npy", "frames"]
    for written, rebuilt in zip(files.samples(), recipes.samples(), strict=True):
        assert np.array_equal(written.load().rgb, rebuilt.load().rgb)
        if written.forged:
            truth = rebuilt.truth()
            assert np.array_equal(written.truth().mask, truth.mask)
            assert np.array_equal(np.load(written.mask)["source"], truth.source)
            assert (truth.source if written.kind == "additive" else truth.copy)[:, 30, 30].any()
    assert [sample.kind for sample in recipes.samples("rotate=45")] == ["additive", "occlusive", "additive"]


def test_videos_in_subfolders_are_found_and_what_is_left_out_is_said(clips, tmp_path, capsys):
    for folder in ("day 1/cam", "day 2/cam"):
        (clips / folder).mkdir(parents=True)
        shutil.copy(clips / "=a b.avi", clips / folder / "take.avi")
    shutil.copy(clips / "frames" / "0.png", clips / "day 1" / "poster.png")
    (clips / "=a b.npy").rename(clips / "xiph_foreman_cif.npy")
    assert vcmd("forge", clips, "--out", clips / "out") == 0
    said = capsys.readouterr().err
    assert all(words in said for words in ("Reading the footage", "too few for a clip", "test set", "xiph_foreman_cif"))
    samples = open_dataset(f"mine={clips / 'out' / 'recipes.toml'}").samples()[::2]
    assert [sample.clip for sample in samples][1:3] == ["day 1/cam/take.avi", "day 2/cam/take.avi"]
    with pytest.warns(FootageWarning) as caught:
        assert len(propose_recipes(clips)) == len(samples) == 5
    assert any("which vcmd forge wrote" in str(warning.message) for warning in caught)


def test_a_twin_too_large_for_the_memory_is_refused_before_it_is_decoded(tmp_path, capsys):
    np.lib.format.open_memmap(tmp_path / "long.npy", "w+", np.uint8, (1000, 240, 320))
    (tmp_path / "r.toml").write_text(
        '[[forgery]]\nname = "a"\nclip = "long.npy"\n'
        'clones = [{ frames = [0, 5], shape = "frame", offset = [9, 0, 0] }]'
    )
    assert vcmd("forge", tmp_path / "r.toml", "--out", tmp_path / "out", "--memory", "1GB") == 2
    assert "long.npy: forging 1000 frames of 320×240" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_training_set_is_written_by_one_command(tmp_path, capsys):
    (tmp_path / "clips").mkdir()
    np.save(tmp_path / "clips" / "still.npy", film())
    command = "forge", tmp_path / "clips", "--out", tmp_path / "out", "--edit", "Plate", "--edit", "tracked"
    assert vcmd(*command) == vcmd(*command, "--count", 1, "--attack", "flip") == vcmd("forge", "training") == 2
    assert vcmd(*command, "--count", 2, "--delivery", "none", "--delivery", "qf=20") == 0
    assert "no tracked edits" in capsys.readouterr().err
    samples = open_dataset(f"mine={tmp_path / 'out'}").samples()[::2]
    assert [(sample.edit, sample.delivery) for sample in samples] == [("plate", "none"), ("plate", "qf=20")]


def test_the_seed_decides_the_recipes(clips):
    first, again, other = (propose_recipes(clips, seed, per_clip=2) for seed in (1, 1, 2))
    assert len(first) == 6 and first == again != other


def test_recipes_are_written_under_an_attack(clips, tmp_path):
    (tmp_path / "r.toml").write_text(
        '[[forgery]]\nname = "../up"\nclip = "my clips/frames"\n'
        "clones = [{ frames = [0, 5], box = [20, 20, 40, 40], offset = [3, 9, 40] }]"
    )
    assert vcmd("forge", tmp_path / "r.toml", "--out", tmp_path / "out", "--attack", "flip+qf=20") == 0
    written = sorted(path.name for path in (tmp_path / "out").iterdir())
    assert written == ["_up_forged.mkv", "_up_truth.npz", "manifest.csv", "recipes.toml"]
    truth = open_dataset(f"mine={tmp_path / 'out/manifest.csv'}").samples()[0].truth()
    assert [np.flatnonzero(side.any(axis=(1, 2)))[0] for side in (truth.source, truth.copy)] == [0, 3]


def test_bad_input_exits_2_and_touches_nothing(clips, tmp_path, capsys):
    (clips / "empty.mp4").touch()
    np.save(clips / "tiny.npy", np.zeros((3, 8, 8), np.uint8))
    before = sorted(tmp_path.rglob("*"))
    assert vcmd("forge", clips, "--out", clips) == 2
    assert vcmd("forge", clips, "--out", tmp_path / "out") == 2
    assert vcmd("forge", clips / "=a b.avi", "--out", tmp_path / "out") == 2
    errors = capsys.readouterr().err
    assert all(cause in errors for cause in ("not an empty folder", "empty.mp4", "tiny.npy", "give a .toml"))
    assert sorted(tmp_path.rglob("*")) == before


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves ``server.root``, and lists what it was asked for."""
    root, asked = tmp_path / "served", []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

    root.mkdir()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("VCMD_CACHE", str(tmp_path / "cache"))
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=root)) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        yield SimpleNamespace(root=root, url=f"http://127.0.0.1:{http.server_port}", asked=asked)
        http.shutdown()


def remote(server, name, data):
    return RemoteFile(name, f"{server.url}/{name.replace('/', '-')}", hashlib.sha256(data).hexdigest())


def test_downloads_are_verified_and_resume(server, tmp_path):
    files, out = [remote(server, "a.mp4", b"a"), remote(server, "frames/b.png", b"b")], tmp_path / "out"
    (server.root / "a.mp4").write_bytes(b"a")
    with pytest.raises(InputError, match=r"cannot download .*404"):
        fetch_files(files, out)
    (server.root / "frames-b.png").write_bytes(b"altered")
    with pytest.raises(InputError, match="SHA-256 differs"):
        fetch_files(files, out)
    assert [path.name for path in out.rglob("*") if path.is_file()] == ["a.mp4"]
    (server.root / "frames-b.png").write_bytes(b"b")
    assert [fetch_files(files, out), fetch_files(files, out)] == [1, 0]
    assert server.asked.count("/a.mp4") == 1 and (out / "frames" / "b.png").read_bytes() == b"b"


def test_a_damaged_file_is_replaced_in_the_cache_but_not_in_a_users_folder(server, tmp_path):
    (server.root / "a.mp4").write_bytes(b"a")
    files, cache = [remote(server, "a.mp4", b"a")], footage.default_folder()
    cache.mkdir(parents=True)
    for folder in (cache, tmp_path):
        (folder / "a.mp4").write_bytes(b"mine")
    with pytest.raises(InputError, match="move them away"):
        fetch_files(files, tmp_path)
    fetch_files(files, cache)
    assert ((tmp_path / "a.mp4").read_bytes(), (cache / "a.mp4").read_bytes()) == (b"mine", b"a")


def test_fetched_open15_opens_without_a_path(server, shared):
    (server.root / "footage").symlink_to(shared / "footage")
    assert vcmd("fetch", "open15", "--mirror", f"{server.url}/footage/") == 0
    assert len(server.asked) == 14 + 96 and len(open_dataset("open15").samples()) == 30


def test_one_fetch_serves_open100_and_honest50(server, shared):
    (server.root / "footage").symlink_to(shared / "footage")
    assert vcmd("fetch", "open100", "--mirror", f"{server.url}/footage") == 0
    assert vcmd("fetch", "honest50", "--mirror", f"{server.url}/footage") == 0
    assert len(server.asked) == 49 + 96
    assert [len(open_dataset(name).samples()) for name in ("open100", "honest50")] == [200, 50]
