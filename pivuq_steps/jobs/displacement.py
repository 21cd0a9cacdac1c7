"""The evaluation of one batch."""

import numpy as np

from pivuq_steps.datasets.flags import Flag
from pivuq_steps.io.frames import read_frame
from pivuq_steps.io.pairing import Pair
from pivuq_steps.jobs.chosen import with_choice
from pivuq_steps.jobs.cropping import evaluate_within
from pivuq_steps.jobs.images import images_of, pairs_of
from pivuq_steps.jobs.job import Job


def run(job: Job) -> None:
    job.write(evaluate_within(job.params["layout"]["roi"], images_of(job), **with_choice(job)))
    flag = job.open_unchunked(str(job.output)).flag
    for pair, flags in zip(pairs_of(job), flag, strict=True):
        if not (flags == Flag.MEASURED).any() and int(flags.pair) not in job.skipped:
            job.warn(f"pair {int(flags.pair)} has no vectors and is left out of the statistics: {_cause(pair)}")


def _cause(pair: Pair) -> str:
    if blank := [str(frame) for frame in pair if not np.ptp(read_frame(frame)) > 0]:
        return f"{' and '.join(blank)} {'is' if len(blank) == 1 else 'are'} blank. Check the laser and the shutter."
    if np.array_equal(read_frame(pair[0]), read_frame(pair[1]), equal_nan=True):
        return f"{pair[0].brief} and {pair[1].brief} are identical. Check whether a frame was saved twice."
    return f"{pair[0]} and {pair[1]} do not correlate. Check that both are lit, the pairing, and the first window."
