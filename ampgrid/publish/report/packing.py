"""Arrays as compact text, which ``assets/unpack.js`` restores in the browser."""

import base64
import math
import zlib
from typing import TypedDict

import numpy as np

from ampgrid.arrays import Floats

LOG_STEP = 0.002
"""Step in the natural logarithm, so that a value is kept to within 0.1%."""


class Packed(TypedDict):
    """Value = (first + code) * step, or its exponential; NaN where the mask is 0."""

    length: int
    log: bool
    first: int
    step: float
    mask: str
    codes: str


def pack(values: Floats, *, log: bool) -> Packed:
    """Round an array to 16-bit codes and compress it.

    Without ``log``, or with a value that is not positive, the step is the power of
    ten that keeps four figures of the largest value.
    """
    flat = values.ravel()
    known = np.isfinite(flat)
    kept = flat[known]
    log = log and bool((kept > 0).all())
    if log:
        kept, step = np.log(kept), LOG_STEP
    else:
        step = 10.0 ** (math.floor(math.log10(np.abs(kept).max(initial=0) or 1)) - 3)
    if kept.size:
        step = max(step, float(kept.max() - kept.min()) / 65_000)
    steps = np.rint(kept / step).astype(np.int32)
    first = int(steps.min()) if steps.size else 0

    # Neighbours differ little. With the sign folded into the lowest bit and the bytes
    # sorted into planes, the high plane is nearly all zeros.
    change = np.diff(steps, prepend=np.int32(first)).astype(np.int16)
    folded = ((change << 1) ^ (change >> 15)).view(np.uint16)
    planes = (
        folded.astype(np.uint8).tobytes() + (folded >> 8).astype(np.uint8).tobytes()
    )
    mask = np.packbits(known).tobytes()
    return Packed(
        length=flat.size,
        log=log,
        first=first,
        step=step,
        mask=_squeeze(mask),
        codes=_squeeze(planes),
    )


def _squeeze(data: bytes) -> str:
    # Differences hardly repeat as strings, so a search for matches is wasted time.
    compressor = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(compressor.compress(data) + compressor.flush()).decode()
