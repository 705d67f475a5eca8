"""``python -m vcmd_bench`` is the ``vcmd`` command."""

from vcmd_bench.cli import main

if __name__ == "__main__":
    main()
