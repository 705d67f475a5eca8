"""The commands that make data: ``vcmd forge`` and ``vcmd fetch``."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from vcmd import InputError


def forge(
    source: Annotated[Path, typer.Argument(help="A TOML file of recipes, or a folder of footage.")],
    out: Annotated[Path, typer.Option(help="A new or empty folder for the benchmark.")] = Path("vcmd-forged"),
    attack: Annotated[str, typer.Option(help="Write the videos under this attack.")] = "plain",
    seed: Annotated[int | None, typer.Option(help="For a folder: decides the forgeries.  [default: 0]")] = None,
    per_clip: Annotated[int | None, typer.Option(min=1, help="For a folder: forgeries a clip.  [default: 1]")] = None,
) -> None:
    """Make forged videos, pristine twins, truth and a manifest, from recipes or from your own footage."""
    from vcmd_datasets.attacks import parse_attack
    from vcmd_datasets.forger import propose_recipes, read_recipes, write_benchmark
    from vcmd_datasets.forger.benchmark import require_empty

    # Before the footage is read, which can take minutes.
    parse_attack(attack)
    require_empty(out)
    if source.is_dir():
        recipes = propose_recipes(source, seed or 0, per_clip or 1)
    elif source.exists() and source.suffix.lower() != ".toml":
        raise InputError(f"{source}: give a .toml file of recipes, or the folder that holds your videos")
    elif seed is not None or per_clip is not None:
        raise InputError("--seed and --per-clip apply to a folder of footage; a recipe states its own seed")
    else:
        recipes = read_recipes(source)
    manifest = write_benchmark(
        recipes, out, attack, lambda sample: print(f"{sample.video}: {'forged' if sample.forged else 'pristine'}")
    )
    recipe_file = manifest.with_name("recipes.toml")
    print(f"Score detectors on these files: vcmd bench --dataset {shlex.quote(f'mine={manifest}')}")
    print(f"Or under any attack: vcmd bench --dataset {shlex.quote(f'mine={recipe_file}')} --attack flip")


def fetch(
    dataset: Annotated[str, typer.Argument(help="open15 or tuning.")],
    out: Annotated[Path | None, typer.Option(help="Where to put the footage.  [default: the cache]")] = None,
    mirror: Annotated[str | None, typer.Option(metavar="URL", help="An address that holds the clips by name.")] = None,
) -> None:
    """Download a built-in dataset's footage and verify it."""
    from vcmd_datasets import footage
    from vcmd_datasets.builtin import builtin_footage
    from vcmd_datasets.fetch import fetch_files

    files, folder = builtin_footage(dataset), out or footage.default_folder()
    if not files:
        print(f"{dataset} needs no download.")
        return
    count = fetch_files(files, folder, mirror, lambda file: print(file.name, flush=True))
    footage.verify(dataset, folder, files)
    print(f"Downloaded {count} files; all {len(files)} in {folder} are verified.")
    print(f"Use them: vcmd bench --dataset {shlex.quote(f'{dataset}={out}' if out else dataset)}")
