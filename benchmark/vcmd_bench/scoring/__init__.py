"""From per-video records to figures: merging runs, the Σ,μ rules, intervals and paired tests."""
