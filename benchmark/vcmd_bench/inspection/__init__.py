"""What `vcmd detect` tells an analyst about a video: a summary, a record, a mask, an overlay video and a report."""

from vcmd_bench.inspection.mask_file import read_mask_frames

__all__ = ["read_mask_frames"]
