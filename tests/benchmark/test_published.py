from pathlib import Path

from vcmd_bench.reporting.publish import publish

RESULTS = Path(__file__).parents[2] / "results"


def test_the_committed_tables_follow_from_the_committed_records(tmp_path):
    publish([RESULTS / "records"], tmp_path, paper=True)
    for name in ["tables.md", "tables.tex", *(path.name for path in tmp_path.glob("*.csv"))]:
        assert (tmp_path / name).read_bytes() == (RESULTS / name).read_bytes(), name
