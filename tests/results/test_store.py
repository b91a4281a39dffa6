"""A stored sample of each format opens whole, and damage never passes for a result."""

import dataclasses
import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from rang_bench import load_model, load_runs
from rang_bench.errors import StorageError
from rang_bench.identity import variant
from rang_bench.results import NewerFormatError, Summary, find_results, read_result, write_result
from rang_bench.settings import Settings

SAMPLE = Path(__file__).parent / "format_1"
ROD = "rod/worst_half/paper-488266f1a2d0/seed-0"


@pytest.mark.parametrize("sample", [SAMPLE, SAMPLE.with_name("format_2")], ids=["1", "2"])
def test_each_format_opens_whole(sample):
    result, stored = read_result(sample), json.loads((sample / "result.json").read_text())
    assert {key: getattr(result, key) for key in stored} == stored
    assert result.history().mse[-1] == result.mse == load_runs(sample).mse[0]
    assert result.snapshots().step.tolist() == [0, 2]
    assert result.snapshots().nodes(1, result.bounds).shape == (result.snapshots().count[1], 2)
    prediction = result.prediction()
    np.testing.assert_allclose(load_model(sample)(prediction.points), prediction.values, atol=1e-6)


def test_format_1_gains_what_follows_from_it():
    result = read_result(SAMPLE.parents[1] / "released/format_1/results" / ROD)
    assert (result.output_mse, result.output_rel_l2) == ({"u": result.mse}, {"u": result.rel_l2})
    assert result.history().term_loss.shape == (0, 0)


def test_format_2_has_its_outputs_and_terms():
    result = read_result(SAMPLE.with_name("format_2"))
    history = result.history()
    assert result.output_mse == {"u_im": result.mse}
    assert history.term_label[2] == "condition 1 (Initial) [0]"
    assert history.term_loss[-1] @ history.term_weight[-1] == pytest.approx(history.loss[-1], 1e-5)


def test_format_3_has_its_windows_polish_and_estimate():
    sample = SAMPLE.with_name("format_3")
    result, stored = read_result(sample), json.loads((sample / "result.json").read_text())
    assert {key: getattr(result, key) for key in stored} == stored
    assert (result.polished, result.estimate_trusted) == (True, True)
    assert load_runs(sample).estimated_rel_l2[0] == result.estimated_rel_l2
    assert result.weights()["window-1/span"].tolist() == [0.25, 0.5]
    assert result.snapshots().point_weights.shape == (len(result.snapshots().positions),)
    prediction, model = result.prediction(), load_model(sample)
    np.testing.assert_allclose(model(prediction.points), prediction.values, atol=1e-9)
    np.testing.assert_allclose(
        abs(model.error(prediction.points)), abs(prediction.error), atol=1e-9
    )


@pytest.mark.parametrize(
    ("reason", "name"),
    [
        ("the solution is not unique.", "not_unique"),
        ("the solution is not unique, or is very unstable: a large change in u", "unstable"),
        ("subtracting the estimated error hardly lowers the residual", "no_gain"),
    ],
)
def test_format_3_gains_the_name_of_its_doubt(reason, name, tmp_path):
    folder = shutil.copytree(SAMPLE.with_name("format_3"), tmp_path / "run")
    stored = json.loads((folder / "result.json").read_text())
    stored.update(estimate_trusted=False, notes=[f"The error estimate cannot be trusted: {reason}"])
    (folder / "result.json").write_text(json.dumps(stored))
    assert read_result(folder).estimate_doubt == name


def test_format_4_has_its_singularities():
    sample = SAMPLE.with_name("format_4")
    result, stored = read_result(sample), json.loads((sample / "result.json").read_text())
    assert {key: getattr(result, key) for key in stored} == stored
    assert "JUMP" in str(result.weights()["singularities"])
    prediction, model = result.prediction(), load_model(sample)
    np.testing.assert_allclose(model(prediction.points), prediction.values, rtol=1e-5, atol=1e-6)


def test_a_stored_run_is_still_recognised():
    result = read_result(SAMPLE)
    assert variant(Settings.from_config(result.config)) == result.variant


@pytest.mark.parametrize(
    "change",
    [
        {"mse": None},
        {"mse": -1},
        {"mse": "0.1"},
        {"status": "diverged"},
        {"seed": 1.5},
        {"format": "1"},
        {"format": 2},
        {"format": 2, "output_mse": {"u": "0.1"}, "output_rel_l2": {}},
    ],
)
def test_an_inconsistent_summary_is_damaged(change, tmp_path):
    stored = json.loads((SAMPLE / "result.json").read_text())
    (tmp_path / "result.json").write_text(json.dumps(stored | change))
    with pytest.raises(StorageError, match="damaged"):
        read_result(tmp_path)


def test_a_cut_file_is_damaged_and_a_later_format_is_named(tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "run")
    (folder / "history.npz").write_bytes((SAMPLE / "history.npz").read_bytes()[:-30])
    with pytest.raises(StorageError, match=r"history\.npz is damaged"):
        read_result(folder).history()
    (folder / "result.json").write_text('{"format": 99}')
    with pytest.raises(NewerFormatError, match="upgrade"):
        read_result(folder)


@pytest.mark.parametrize("name", ["history.npz", "nodes.npz", "prediction.npz", "weights.npz"])
def test_an_array_file_cut_anywhere_or_missing_is_named(name, tmp_path):
    result = read_result(shutil.copytree(SAMPLE, tmp_path / "run"))
    assert result.damaged_files() == []
    content = (SAMPLE / name).read_bytes()
    for length in [0, len(content) - 1, *np.random.default_rng(0).integers(len(content), size=20)]:
        (result.folder / name).write_bytes(content[:length])
        assert result.damaged_files() == [name]
    (result.folder / name).unlink()
    assert result.damaged_files() == [name]


def test_linked_folders_are_searched_once(tmp_path):
    (tmp_path / "elsewhere").symlink_to(SAMPLE)
    (tmp_path / "loop").symlink_to(tmp_path)
    assert list(find_results(tmp_path)) == [tmp_path / "elsewhere"]


def rewritten(result):
    """Returns the arguments that write this result again, with a change in every file."""
    values = {field.name: getattr(result, field.name) for field in dataclasses.fields(Summary)}
    history, snapshots, prediction = result.history(), result.snapshots(), result.prediction()
    parts = (
        dataclasses.replace(history, step=history.step + 1),
        dataclasses.replace(snapshots, step=snapshots.step + 1),
        dataclasses.replace(prediction, values=prediction.values + 1),
    )
    summary = Summary(**values | {"notes": ["rewritten"]})
    return summary, parts, {name: array + 1 for name, array in result.weights().items()}


def test_a_kill_at_any_point_of_a_rewrite_leaves_one_whole_run(tmp_path, monkeypatch):
    def content(folder):
        read_result(folder)
        return {path.name: (folder / path.name).read_bytes() for path in SAMPLE.iterdir()}

    folder, copies = shutil.copytree(SAMPLE, tmp_path / "run"), []

    def copying_first(action):  # the copy is what a kill at that moment would leave
        def act(*arguments, **keywords):
            copies.append(shutil.copytree(folder, tmp_path / f"killed-{len(copies)}"))
            return action(*arguments, **keywords)

        return act

    arguments = rewritten(read_result(folder))
    with monkeypatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(Path, name, copying_first(getattr(Path, name)))
        write_result(folder, *arguments)

    assert [list(find_results(copy)) for copy in copies] == [[copy] for copy in copies]
    old, new = content(SAMPLE), content(folder)
    assert all(old[name] != new[name] for name in old)
    assert {(old, new).index(content(copy)) for copy in copies} == {0, 1}
    assert sorted(path.name for path in folder.iterdir()) == sorted(old)


def test_an_interrupt_in_the_middle_of_a_rewrite_loses_nothing(tmp_path, monkeypatch):
    folder, replace = shutil.copytree(SAMPLE, tmp_path / "run"), Path.replace

    def interrupted(path, target):
        if target.name == "prediction.npz":
            raise KeyboardInterrupt
        return replace(path, target)

    arguments = rewritten(read_result(folder))
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", interrupted)
        with pytest.raises(KeyboardInterrupt):
            write_result(folder, *arguments)
    assert read_result(folder).notes == ["rewritten"]
    np.testing.assert_array_equal(read_result(folder).prediction().values, arguments[1][2].values)


@pytest.mark.parametrize("journal", ['["../elsewhere"]', "[1]", "{"])
def test_a_damaged_journal_moves_nothing(journal, tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "run")
    (folder / ".0.replacing").write_text(journal)
    with pytest.raises(StorageError, match="replacing is damaged"):
        read_result(folder)


def test_a_result_is_shown_in_one_line_and_as_a_table():
    result = read_result(SAMPLE.with_name("format_3"))
    assert len(line := repr(result)) < 160
    assert f"estimated relative L2 {result.estimated_rel_l2:.1e} (trusted)" in line
    assert "status diverged" in repr(dataclasses.replace(result, status="diverged", mse=None))

    changes = {"notes": ["a < b & <i>c"], "coefficients": {"<k>": 0.25}}
    inverse = dataclasses.replace(result, estimated_coefficient_errors={"<k>": 0.01}, **changes)
    rows = [[cell.text for cell in row] for row in ElementTree.fromstring(inverse._repr_html_())]
    assert ["<k>", "0.25 ± 0.01"] in rows
    assert ["note", "a < b & <i>c"] in rows
