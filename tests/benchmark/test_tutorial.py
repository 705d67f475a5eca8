import re
from pathlib import Path

import pytest

from bench_kit import bench, project, write, write_clone_dataset  # noqa: F401

TUTORIAL = Path(__file__).parents[2] / "docs/tutorial.md"


@pytest.mark.usefixtures("project")
def test_the_tutorials_detector_runs_under_the_tutorials_spec():
    text = TUTORIAL.read_text("utf-8")
    write("smooth.py", re.search(r"```python\n(.*?)```", text, re.S)[1])
    records, _ = bench(re.search(r"--detector (\S+)", text)[1], datasets=[f"c={write_clone_dataset(Path('clone'))}"])
    assert [records["smooth", "clone", forged].status for forged in (True, False)] == ["ok", "ok"]
    assert records["smooth", "clone", True].f_measure is not None
