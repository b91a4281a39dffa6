"""A correction gives a new variant to the runs whose numbers it changes, and to no others."""

import dataclasses

import pytest
from torch import cos, pi

from rang_bench import Box, Dirichlet, Disk, experiment, identity, load_runs
from rang_bench.errors import ComponentError
from rang_bench.identity import corrections
from rang_bench.report.runs.grouping import sections_of
from rang_bench.report.runs.loading import read_runs

RELEASED = """allen_cahn burgers burgers_inverse convection_diffusion heat_2d kdv poisson
poisson_lshape schrodinger wave"""


@pytest.mark.parametrize("built_in", [False, True])
def test_no_released_pde_is_corrected(built_in, tiny):
    for name in RELEASED.split():
        flat = identity.flat_settings(tiny(name, network__built_in_conditions=built_in))
        assert [key for key in flat if key.startswith("correction.")] == [], name


def test_an_earlier_run_is_neither_skipped_nor_compared(tiny, problem, monkeypatch, tmp_path):
    name = problem(Box(x=(0, 1)), solution=lambda x: cos(4000 * pi * x))
    settings = tiny(name, engine="autograd", train__iterations=1)
    with monkeypatch.context() as released:
        released.setattr(corrections, "CORRECTIONS", ())
        earlier = experiment.run_experiment(settings)
    assert experiment.finished(settings) is None
    later = experiment.run_experiment(settings)
    assert later.variant != earlier.variant
    assert load_runs(tmp_path)["correction.test_points"].count() == 1
    (section,) = sections_of(read_runs(tmp_path))
    assert [len(group.variants) for group in section.groups] == [1, 1]


def test_a_correction_is_asked_once_for_each_choice_that_it_reads(tiny, monkeypatch):
    asked = []

    def changes(settings):
        asked.append((settings.pde.sigma, settings.train.n_boundary))
        return settings.train.n_boundary < 9

    correction = corrections.BugFix("test_counted", changes, ("train.n_boundary",))
    monkeypatch.setattr(corrections, "CORRECTIONS", (correction,))
    choices = [(0.1, 5), (0.1, 9), (0.05, 5)]
    for sigma, count in choices * 2:
        for sampler in ("random", "rad"):
            settings = tiny(sampler=sampler, pde__sigma=sigma, train__n_boundary=count)
            flat = identity.flat_settings(dataclasses.replace(settings, seed=len(asked)))
            assert ("correction.test_counted" in flat) == (count < 9)
    assert asked == choices


def test_a_faulty_problem_is_not_taken_for_finished(tiny, problem):
    with pytest.raises(ZeroDivisionError):
        experiment.finished(tiny(problem(Box(x=(0, 1)), solution=lambda x: 1 / 0)))
    final = Dirichlet(0, where=lambda x, t: t == 1)
    with pytest.raises(ComponentError, match="Final"):
        experiment.finished(tiny(problem(Box(x=(0, 1), t=(0, 1)), conditions=[final])))
    with pytest.raises(ComponentError, match="couples"):
        experiment.finished(tiny(problem(Box(x=(0, 1)), lambda u: u.value - u.value.mean())))


def test_only_a_hole_that_had_too_few_points_is_corrected(tiny, problem):
    def is_corrected(radius):
        plate = Box(x=(0, 1), y=(0, 1)) - Disk((0.5, 0.5), radius)
        settings = tiny(problem(plate, conditions=[Dirichlet(0)]), train__n_boundary=100)
        return "correction.boundary_points" in identity.flat_settings(settings)

    assert is_corrected(0.002)
    assert not is_corrected(0.3)


def test_a_problem_that_is_only_warned_of_keeps_its_variant(tiny, problem):
    name = problem(Box(x=(0, 1), y=(0, 1)), conditions=[Dirichlet(0, where=lambda x, t: t == 1)])
    assert "correction.boundary_points" not in identity.flat_settings(tiny(name))


def test_rounding_in_single_precision_is_no_alias(tiny, problem):
    name = problem(Box(x=(0, 1), y=(0, 1)), solution=lambda x, y: (300 + x * y).float())
    assert "correction.test_points" not in identity.flat_settings(tiny(name))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("valid", [0, 1])
def test_only_a_file_with_masked_points_is_corrected(valid, encoding, tiny, tmp_path):
    path = tmp_path / "probed.csv"
    path.write_text(f"x,y,u,vtkValidPointMask\n0,0,5,1\n0,1,0,{valid}\n", encoding)
    flat = identity.flat_settings(tiny(pde__reference=str(path)))
    assert ("correction.masked_points" in flat) == (not valid)


@pytest.mark.parametrize("header", ["probe,x,t,u", "probe,position,seconds,u", ""])
@pytest.mark.parametrize("label", ["Total", "C"])
def test_only_a_table_with_a_summary_row_is_corrected(label, header, tiny, tmp_path):
    path = tmp_path / "probes.csv"
    path.write_text(f"{header}\nA,0.1,0.2,1\nB,0.2,0.3,2\n{label},0.3,0.5,3\n")
    flat = identity.flat_settings(tiny("burgers_inverse", pde__observations=str(path)))
    assert ("correction.summary_rows" in flat) == (label == "Total")
