"""A sweep against a controller that is flaky, full, or has its jobs already."""

import signal
import subprocess

import pytest
from submitit.core.utils import JobPaths

from rang_bench.errors import RangBenchError
from rang_bench.sweeps.slurm import launcher, task

TIMED_OUT = "error: Batch job submission failed: Socket timed out on send/recv operation"
LOST, ANSWER_LOST = (TIMED_OUT, False), (TIMED_OUT, True)


def seeds(count):
    return [f"seed-{k}" for k in range(count)]


def send(slurm, number):
    return lambda: slurm.stop.signals.append(number)


def idle():
    pass


@pytest.mark.parametrize("array_size", [10, 101])
@pytest.mark.parametrize("throttle", [1, 26, 500])
def test_the_throttle_holds_over_all_arrays(array_size, throttle, slurm):
    slurm.config = f"MaxArraySize = {array_size}"
    assert slurm.sweep(288, array_parallelism=throttle) == {"done": 288}
    assert slurm.finished == seeds(288)
    assert max(array.size for array in slurm.arrays) == array_size
    options = [array.options for array in slurm.arrays]
    running = sum(
        int(each["array"].partition("%")[2]) for each in options if "dependency" not in each
    )
    assert 0.9 * min(throttle, 288) <= running <= throttle
    awaited = [each["dependency"] for each in options if "dependency" in each]
    assert len(set(awaited)) == len(awaited)  # so an array's end releases one other at most


def test_a_full_queue_is_topped_up_as_it_drains_and_the_limit_is_not_kept(slurm):
    def expect(arrays):
        assert len(slurm.arrays) == arrays

    def drain_and_lift():
        expect(2)
        slurm.finish(10)
        slurm.room = 100

    slurm.room = 25
    assert slurm.sweep(60, max_array_size=10, pauses=[drain_and_lift, lambda: expect(6)]) == {
        "done": 60
    }
    assert slurm.finished == seeds(60)


def test_an_array_larger_than_the_quota_is_cut_down(slurm):
    slurm.room = 7
    assert slurm.sweep(30) == {"done": 30}
    slurm.room = 0
    with pytest.raises(RangBenchError, match=r"refused the jobs: .*QOSMaxSubmitJob"):
        slurm.sweep(30)


@pytest.mark.parametrize(
    "faults",
    [
        {"scontrol": [LOST, LOST]},
        {"squeue": [LOST, None, LOST, ("Unable to contact slurm controller", False)]},
        {"sbatch": [LOST, LOST]},
        {"sbatch": [None, LOST]},
        {"sbatch": [ANSWER_LOST]},
        {"sbatch": [None, ANSWER_LOST], "squeue": [None, LOST]},
    ],
)
def test_a_busy_controller_costs_no_run_and_repeats_none(faults, slurm, capsys):
    def all_are_queued():
        assert [len(array.tasks) for array in slurm.arrays] == [2, 2, 2]

    slurm.faults.update({command: list(calls) for command, calls in faults.items()})
    assert slurm.sweep(6, max_array_size=2, pauses=[idle] * 5 + [all_are_queued]) == {"done": 6}
    assert slurm.finished == seeds(6)
    output = capsys.readouterr().out
    assert "Trying again" in output
    assert "accepts no more" not in output


def test_an_array_that_arrives_after_its_replacement_is_cancelled(slurm):
    def arrive():
        (late,) = set(slurm.folder.glob("logs/*.sh")) - {slurm.arrays[0].script}
        slurm.sbatch([late], "", {})

    slurm.faults["sbatch"] = [LOST]
    assert slurm.sweep(2, pauses=[idle, arrive, idle]) == {"done": 2}
    assert len(slurm.arrays) == 2
    assert slurm.finished == seeds(2)


def test_a_dead_controller_is_given_up_only_while_nothing_is_queued(slurm, monkeypatch):
    monkeypatch.setattr(launcher, "PATIENCE_SECONDS", -1)
    slurm.faults["squeue"] = [None, LOST, LOST]
    assert slurm.sweep() == {"done": 2}
    slurm.faults["squeue"] = [LOST]
    with pytest.raises(RangBenchError, match="Socket timed out"):
        slurm.sweep()


def test_a_lasting_refusal_is_passed_on_once_the_accepted_jobs_have_ended(slurm):
    slurm.faults["sbatch"] = [None, *[("Invalid qos specification", False)] * 2]
    with pytest.raises(RangBenchError, match="Invalid qos"):
        slurm.sweep(4, max_array_size=2)
    assert slurm.finished == seeds(2)


def test_ctrl_c_cancels_through_a_busy_controller_even_an_unanswered_array(slurm):
    def interrupt():
        slurm.faults.update(squeue=[LOST], scancel=[LOST])
        slurm.stop.signals.append(signal.SIGINT)

    slurm.faults["sbatch"] = [None, ANSWER_LOST]
    slurm.sweep(4, max_array_size=2, pauses=[interrupt])
    assert [array.tasks for array in slurm.arrays] == [{}, {}]


def test_jobs_that_cannot_be_cancelled_are_named(slurm, capsys):
    slurm.faults["scancel"] = [LOST] * 9
    slurm.sweep(4, max_array_size=2, pauses=[send(slurm, signal.SIGINT)])
    assert "scancel 2 1" in capsys.readouterr().out


def test_an_outcome_that_another_release_wrote_is_no_crash(tmp_path):
    paths = JobPaths(tmp_path, job_id="1")
    paths.result_pickle.write_bytes(b"crang_bench.sweeps.jobs\nOutcome\n.")
    assert "another release" in task.read_outcome(paths).detail


def test_a_task_asks_again_to_be_requeued(monkeypatch):
    errors = [SystemExit(255), subprocess.TimeoutExpired("scontrol", 60)]
    errors.append(subprocess.CalledProcessError(1, "scontrol"))

    def handler(number):
        raise errors.pop()

    monkeypatch.setattr(signal, "raise_signal", handler)
    monkeypatch.setattr(task, "_REQUEUE_PAUSES", (0, 0, 0))
    with pytest.raises(SystemExit):
        task._requeue(signal.SIGUSR2)


@pytest.mark.parametrize(
    ("reason", "advice"),
    [
        ("JobHeldUser", "scontrol release 1"),
        ("launch failed requeued held", "scontrol release 1"),
        ("PartitionTimeLimit", "timeout_min"),
        ("ReqNodeNotAvail, UnavailableNodes:n[1-2]", ""),
    ],
)
def test_why_a_job_cannot_start_is_said_once(reason, advice, slurm, capsys):
    slurm.sweep(pauses=[idle, lambda: setattr(slurm.arrays[0], "reason", reason), idle])
    (line,) = [line for line in capsys.readouterr().out.splitlines() if "is waiting" in line]
    assert f"({reason})" in line
    assert advice in line


@pytest.mark.parametrize("clusters", ["far", "near,far", None])
def test_jobs_on_another_cluster_are_followed_found_and_cancelled(clusters, slurm, monkeypatch):
    if clusters is None:
        monkeypatch.setenv("SBATCH_CLUSTERS", "far")
    options = {"max_array_size": 2, "additional_parameters": {"clusters": clusters}}
    assert not slurm.sweep(4, pauses=[idle, idle, send(slurm, signal.SIGHUP)], **options)
    assert [array.options["clusters"] for array in slurm.arrays] == [clusters or "far", "far"]
    assert slurm.sweep(4, pauses=[idle, idle], **options) == {"done": 4}
    assert len(slurm.arrays) == 2
    slurm.sweep(2, pauses=[send(slurm, signal.SIGINT)], **options)
    assert not slurm.arrays[2].tasks


@pytest.mark.parametrize("folder", [None, "%j"])
def test_a_repeated_command_waits_for_the_queued_runs_and_submits_the_rest(folder, slurm):
    folder = folder and str(slurm.folder / "earlier" / folder)
    slurm.sweep(3, max_array_size=2, submitit_folder=folder, pauses=[send(slurm, signal.SIGHUP)])
    assert slurm.sweep(5) == {"done": 5}
    assert slurm.finished == seeds(5)
    assert slurm.arrays[2].options["dependency"] == "afterany:2"


def test_a_found_job_that_is_cancelled_is_submitted_with_the_new_settings(slurm):
    slurm.sweep(timeout_min=9_999, pauses=[send(slurm, signal.SIGHUP)])
    assert slurm.sweep(timeout_min=60, pauses=[slurm.arrays[0].tasks.clear]) == {"done": 2}
    assert [array.options["time"] for array in slurm.arrays] == ["9999", "60"]


def test_ctrl_c_spares_another_commands_jobs(slurm, capsys):
    slurm.sweep(2, pauses=[send(slurm, signal.SIGHUP)])
    capsys.readouterr()
    slurm.sweep(4, pauses=[send(slurm, signal.SIGINT)])
    assert [len(array.tasks) for array in slurm.arrays] == [2, 0]
    assert "scancel 1\n" in capsys.readouterr().out


def test_the_jobs_of_another_results_folder_are_not_taken_for_ours(slurm):
    slurm.sweep(2, pauses=[send(slurm, signal.SIGHUP)])
    slurm.folder /= "other"
    assert slurm.sweep(2) == {"done": 2}
    assert len(slurm.arrays) == 2
