"""What `vcmd detect` tells an analyst about a video: a summary, a record, a mask, an overlay video and a report.

**Events.** The strongest 50 findings are grouped into loops, freezes, groups that share a region, and other pairs.
Loops and freezes are measured on up to 4,000 frames of the video itself, so they may reach beyond the mask.

**Checks.** The difference between A and B is amplified 5 times, and averaged over the inner half of A, since an outline
may overshoot. The honest pair must differ by 1.5 times as much, plus half a grey level, or the report says that the
difference proves nothing.

**Compression** is rated by a rule of thumb:

| Measure | Light | Heavy |
|---|---|---|
| Mean quantizer of H.264 | up to 21 | over 29 |
| Mean quantizer of MPEG-1, 2 or 4 | up to 3 | over 8 |
| Mean quantizer of VP9 | up to 50 | over 120 |
| Bits a pixel, if each frame is coded alone | 1.5 or more | under 0.6 |
| Bits a pixel, for other codecs | 0.3 or more | under 0.08 |

**Folders** are searched with their subfolders, except hidden ones, links and earlier findings. A folder's images are
checked as the frames of one video, unless there are at most two for each video in it, or they look like separate
photos, or they have a camera's names or tags and lie beside videos. A folder of photos alone is checked as one video if
you name it, with a warning. The run starts by saying which files it leaves out.

**Long videos.** Beyond a billion pixels, the overlay is reduced to 640 pixels a side and about five frames a second.
The strongest findings keep every frame, up to 1,800 in all.

**Plug-ins** take no `--frames`, `--resolution` or `--threshold`, and `bestagini` takes no `--threshold`. Only
`verified` takes `--region` and `--exclude`. `--against` works beside any detector. If a plug-in gives a mask but no
clones, the report shows the marked frames.
"""

from vcmd_bench.inspection.mask_file import read_mask_frames

__all__ = ["read_mask_frames"]
