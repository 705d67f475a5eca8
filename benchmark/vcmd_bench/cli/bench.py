"""The commands that run detectors and look after their inputs: ``bench``, ``export``, ``list`` and ``cache``."""

from pathlib import Path
from typing import Annotated

import typer

import vcmd

_Datasets = Annotated[
    list[str] | None,
    typer.Option(
        "--dataset",
        metavar="NAME[=PATH]",
        help="demo (the default), open15, grip=PATH, rewind=PATH or NAME=manifest.csv. Repeatable.",
    ),
]
_Attacks = Annotated[
    list[str] | None,
    typer.Option(
        "--attack",
        metavar="SPEC",
        help="plain, qf=20, rotate=25, flip, ... Repeatable. By default plain with --dataset, else the paper's eight.",
    ),
]
_Config = Annotated[
    str | None,
    typer.Option(metavar="FILE.toml|demo|paper", help="Settings from a file, or a shipped config. Flags override it."),
]


def bench(
    context: typer.Context,
    datasets: _Datasets = None,
    detectors: Annotated[
        list[str] | None,
        typer.Option(
            "--detector",
            metavar="SPEC",
            help="A name; file.py:function; module:function; 'NAME=cmd:PROGRAM {video} {out}'; NAME=masks:DIR; or "
            "`reference`, all the built-ins (the default). Repeatable: add `--detector reference` to run yours "
            "beside them.",
        ),
    ] = None,
    attacks: _Attacks = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Output folder.  [default: vcmd-results]")] = None,
    config: _Config = None,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Videos in progress at once.  [default: 1]")] = None,
    threads: Annotated[int | None, typer.Option(metavar="N", help="Threads a run.  [default: every core]")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Seed given to every detector.  [default: 0]")] = None,
    timeout: Annotated[float | None, typer.Option(metavar="SECONDS", help="Limit a run.  [default: 3600]")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    paper: Annotated[bool | None, typer.Option(help="Set the paper's figures beside ours.")] = None,
    retime: Annotated[bool, typer.Option("--retime", help="Run again where the cached timing was contended.")] = False,
) -> None:
    """Run detectors on datasets and print the tables."""
    from vcmd_bench.config import load_config
    from vcmd_bench.execution.runner import run_benchmark
    from vcmd_bench.progress import say
    from vcmd_bench.reporting.publish import publish

    settings = load_config(
        config,
        datasets=datasets or None,
        detectors=detectors or None,
        attacks=attacks or None,
        out=out,
        jobs=jobs,
        threads=threads,
        seed=seed,
        timeout=timeout,
        scheduler=scheduler,
        paper=paper,
    )
    records, cached = run_benchmark(settings, retime=retime, arguments=context.obj or ["bench"])
    publish([settings.out], settings.out, paper=settings.paper)
    failed = sum(record.status != "ok" for record in records)
    say(f"{len(records) - cached - failed} ran, {cached} cached, {failed} failed. Results are in {settings.out}")
    if contended := sum(record.contended for record in records):
        say(f"{contended} timing(s) were taken on a busy machine; --retime takes only those again.")
    if not any(record.base_detector for record in records):
        say("To see the reference detectors in the same tables, add --detector reference.")
    if failed:
        raise typer.Exit(1)


def export(
    datasets: _Datasets = None,
    attacks: _Attacks = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Output folder.")] = Path("vcmd-export"),
    config: _Config = None,
    luma: Annotated[bool, typer.Option("--luma", help="Write .npy arrays of luma, not video files.")] = False,
) -> None:
    """Write the videos under neutral names, for masks computed elsewhere."""
    from vcmd_bench.config import load_config
    from vcmd_bench.execution.export import INDEX, export_videos

    count = export_videos(load_config(config, datasets=datasets or None, attacks=attacks or None), out, luma=luma)
    print(f"Wrote {count} videos to {out}; {INDEX} lists them.")
    print("Save a mask for each as DIR/<name>.npy, then give `vcmd bench` the same datasets and attacks")
    print("with --detector NAME=masks:DIR.")


def list_() -> None:
    """List the detectors, datasets, attacks and shipped configs."""
    from tabulate import tabulate

    from vcmd_bench.config import SHIPPED
    from vcmd_bench.plugins.spec import REFERENCE, entry_points
    from vcmd_datasets import DATASETS
    from vcmd_datasets.attacks import ATTACKS

    sections = {
        "Detectors": {
            **dict.fromkeys(vcmd.DETECTORS, "built in"),
            REFERENCE: "all of the above",
            **{name: f"installed: {target}" for name, target in entry_points().items()},
            "file.py:function": "a Python function in a file",
            "module:function": "a Python function that can be imported",
            "NAME=cmd:PROGRAM {video} {out}": "any command",
            "NAME=masks:DIR": "masks computed elsewhere, from `vcmd export`",
        },
        "Datasets": {**DATASETS, "NAME=manifest.csv": "your own videos"},
        "Attacks (join them with +)": {name: str(kind) for name, kind in ATTACKS.items()},
        "Configs": {name: file.read_text("utf-8").splitlines()[0].lstrip("# ") for name, file in SHIPPED.items()},
    }
    for title, rows in sections.items():
        print(title, *(f"  {line}" for line in tabulate(rows.items(), tablefmt="plain").splitlines()), "", sep="\n")


def cache(
    older_than: Annotated[
        float | None, typer.Option(metavar="DAYS", min=0, help="Delete what was not used for this long.")
    ] = None,
    max_size: Annotated[
        str | None, typer.Option(metavar="SIZE", help="Delete the least recently used, down to a size such as 5GB.")
    ] = None,
    clear: Annotated[bool, typer.Option("--clear", help="Delete everything but downloaded footage.")] = False,
) -> None:
    """Show the cache's place and size, or prune it."""
    from tabulate import tabulate

    from vcmd.paths import cache_dir
    from vcmd.resources import format_size, parse_size
    from vcmd_bench.execution.cache import PARTS, prune, stored

    size = 0 if clear else None if max_size is None else parse_size(max_size)
    if older_than is not None or size is not None:
        removed = prune(days=older_than, size=size)
        print(f"Deleted {len(removed)} files, {format_size(sum(item.size for item in removed))}.")
    items = stored()
    sizes = {part: [item.size for item in items if item.part == part] for part in PARTS}
    print(cache_dir())
    print(tabulate([(PARTS[part], len(s), format_size(sum(s))) for part, s in sizes.items()], ("", "files", "size")))
