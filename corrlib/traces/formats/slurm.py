"""Slurm's sacct, whose table has a row for each step of a job below that of the job."""

import pyarrow as pa
import pyarrow.compute as pc

from corrlib.traces.formats.lines import matching
from corrlib.traces.formats.source import Source
from corrlib.traces.options import Reading
from corrlib.traces.wording import counted

RESPELLED = ("jobid", "jobidraw", "jobname", "state")
"""The columns that are needed here as text."""
_NAMED_STEP = r"^\d[\d_+]*\.(batch|extern|interactive|[a-z]*\+)$"
_SECONDS = ("elapsedraw", "cputimeraw")


def without_job_steps(source: Source, reading: Reading) -> Source:
    """A step, such as 4711.batch, is no arrival. Any other table is left as it is."""
    places = {name.lower(): i for i, name in enumerate(source.names)}
    texts = {n: i for n, i in places.items() if source.columns[i].type == pa.large_string()}
    source.units = {
        **source.units,
        **{source.names[places[n]]: "s" for n in _SECONDS if n in places},
    }
    if "state" in texts:  # which names the user who cancelled
        state = source.columns[texts["state"]]
        source.columns[texts["state"]] = pc.replace_substring_regex(
            state, r"^(CANCELLED) by \d+$", r"\1"
        )
    first = source.columns[0]
    job = next((source.columns[texts[n]] for n in ("jobid", "jobidraw") if n in texts), None)
    if job is None and first.type == pa.large_string() and matching(first[:99], _NAMED_STEP).any():
        job = first
    if job is not None:  # other schedulers number whole jobs as 4711.0, with no job 4711
        has_job = pc.is_in(pc.replace_substring_regex(job, r"\.[\d+]+$", ""), job)
        steps = matching(job, r"\.[\d+]+$") & has_job.to_numpy(zero_copy_only=False)
        steps |= matching(job, _NAMED_STEP)
    elif "jobname" in texts:
        steps = matching(source.columns[texts["jobname"]], "^(batch|extern)$")
    else:
        return source
    if steps.any() and not steps.all():
        reading.note(f"left out {counted(steps.sum(), 'step')} of jobs, which are no arrivals")
        source.keep(~steps)
    return source
