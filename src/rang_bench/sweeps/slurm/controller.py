"""SLURM's commands: what they are asked, in which environment, and what their answers mean.

Throughout, a cluster is as for --clusters, and "" is this machine's own.
"""

import os
import re
import shutil
import subprocess
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from rang_bench.errors import RangBenchError, SettingsError

_ANSWER_SECONDS = 300
_DEFAULT_MAX_ARRAY_SIZE = 1_001
_TRANSIENT = re.compile(
    r"timed out|unable to contact|zero bytes|temporarily|standby|unexpected message"
    r"|connection (refused|reset|failure)|communication \w+ failure|transport endpoint"
    r"|problem talking to the database",
    re.IGNORECASE,
)
_QUEUE_IS_FULL = re.compile(r"(Max|Grp)SubmitJob")

# Options for squeue would hide jobs, and others would have a command wait or ask.
_NEVER_PASSED = re.compile(r"(SQUEUE|SCANCEL)_.*|SBATCH_(WAIT|ARRAY_INX)|S(BATCH|LURM)_CLUSTERS")
_OF_AN_ALLOCATION = re.compile(
    r"(SLURMD?|SRUN|PMIX?)_.*|SUBMITIT_(EXECUTOR|FOLDER)"
    r"|(CUDA|ROCR)_VISIBLE_DEVICES|GPU_DEVICE_ORDINAL|ZE_AFFINITY_MASK"
)
_FINDS_THE_CONTROLLER = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_JWT")
_MEMORY_VARIABLES = ("MEM_PER_NODE", "MEM_PER_CPU", "MEM_PER_GPU")
_RIVAL_VARIABLES = {
    **dict.fromkeys(("mem", "mem-per-cpu", "mem-per-gpu"), _MEMORY_VARIABLES),
    **dict.fromkeys(("requeue", "no-requeue"), ("REQUEUE", "NO_REQUEUE")),
    "time": ("TIMELIMIT",),
}
"""The SBATCH_ variables that would overrule an option, where they are not named after it."""


class CommandFailed(RangBenchError):
    @property
    def transient(self) -> bool:
        """The controller is busy or restarting. It may have done what it was asked, even so."""
        return bool(_TRANSIENT.search(str(self)))

    @property
    def queue_is_full(self) -> bool:
        return bool(_QUEUE_IS_FULL.search(str(self)))


@dataclass(frozen=True)
class Queued:
    """A job, or one task of an array."""

    cluster: str
    id: str
    state: str
    reason: str
    script: Path

    @property
    def array_id(self) -> str:
        return self.id.partition("_")[0]

    @property
    def index(self) -> int:
        return int(self.id.partition("_")[2] or 0)


def require_commands() -> None:
    for command in ("sbatch", "srun", "squeue", "scontrol", "scancel"):
        if not shutil.which(command):
            raise SettingsError(f"SLURM's commands ({command}) are not on PATH on this machine.")


def site(clusters: str) -> tuple[int, bool]:
    """The largest array, and whether GPUs are allotted, on whichever of the clusters is chosen."""
    names = [""] if clusters == "all" else clusters.split(",")
    config = "\n".join(_ask("scontrol", name, "show", "config") for name in names)
    limits = re.findall(r"(?:MaxArraySize|max_array_tasks)\s*=\s*(\d+)", config)
    resources = re.findall(r"^GresTypes\s*=(.*)", config, re.MULTILINE)
    largest = max(1, min(map(int, limits), default=_DEFAULT_MAX_ARRAY_SIZE))
    return largest, not resources or any("gpu" in kinds for kinds in resources)


def queue(clusters: str) -> list[Queued]:
    """All of this user's jobs. With a header, since only that names the cluster of each."""
    options = ("--all", "--array", f"--user={os.getuid()}", "--format=%i|%T|%r|%o")
    jobs, cluster = [], clusters
    for line in _ask("squeue", clusters, *options).splitlines():
        if heading := re.fullmatch(r"CLUSTER: (\S+)\s*", line):
            cluster = heading[1] if clusters else ""
        elif row := re.fullmatch(r"\s*(\d+(?:_\d+)?)\|(.*?)\|(.*?)\|(.*)", line):
            jobs.append(Queued(cluster, row[1], row[2], row[3], Path(row[4])))
    return jobs


def submit(script: Path) -> tuple[str, str]:
    """The cluster that took it, and its id."""
    options = re.findall(r"^#SBATCH --([\w-]+)", script.read_text(errors="replace"), re.MULTILINE)
    hidden = [
        f"SBATCH_{variable}"
        for option in options
        for variable in _RIVAL_VARIABLES.get(option, [option.upper().replace("-", "_")])
    ]
    answer = _ask("sbatch", "", str(script), hidden=hidden)
    if not (accepted := re.search(r"job (\d+)(?: on cluster (\S+))?", answer)):
        raise CommandFailed(f"sbatch named no job: {' '.join(answer.split())}")
    return accepted[2] or "", accepted[1]


def cancel(cluster: str, ids: Sequence[str]) -> None:
    _ask("scancel", cluster, *ids)


def cancel_command(cluster: str, ids: Iterable[str]) -> str:
    """For the user to type."""
    return " ".join(_command("scancel", cluster, *ids))


def _command(name: str, cluster: str, *arguments: str) -> list[str]:
    return [name, *([f"--clusters={cluster}"] if cluster else []), *arguments]


def _ask(name: str, cluster: str, *arguments: str, hidden: Sequence[str] = ()) -> str:
    try:
        done = subprocess.run(
            _command(name, cluster, *arguments),
            env={key: value for key, value in os.environ.items() if _is_passed(key, hidden)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="surrogateescape",
            timeout=_ANSWER_SECONDS,
            start_new_session=True,  # out of the reach of Ctrl-C and of a closing terminal
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise CommandFailed(f"{name} timed out after {_ANSWER_SECONDS} s") from None
    if done.returncode:
        raise CommandFailed(" ".join(done.stderr.split()) or f"{name} failed without a message")
    return done.stdout


def _is_passed(variable: str, hidden: Sequence[str]) -> bool:
    """sbatch hands its environment to the job, where srun takes SLURM_ variables for options."""
    if variable in hidden or _NEVER_PASSED.fullmatch(variable):
        return False
    if "SLURM_JOB_ID" in os.environ and _OF_AN_ALLOCATION.fullmatch(variable):
        return variable in _FINDS_THE_CONTROLLER
    return True
