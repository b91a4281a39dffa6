"""What a window takes over from the one before."""

import numpy as np
import torch

from rang_bench import BoundaryCondition, Box, Dirichlet, Initial
from rang_bench.experiment import run_experiment
from rang_bench.identity.corrections import corrections_of
from rang_bench.pdes.conditions.statement import objective_of
from rang_bench.pdes.window import Window

ROD = Box(x=(0, 1), t=(0, 2))


class Earlier:
    """Output k is (k + 1) x, and its rate is the negative of that."""

    calls = 0

    def derivative(self, points, along):
        self.calls += 1
        return (-1) ** len(along) * points[:, :1] * [1, 2]


def string_and_reservoir(problem, at_the_end):
    conditions = [
        Initial(0),
        Initial(0, derivative="t", output="u"),
        BoundaryCondition(at_the_end, output="v", where=lambda x, t: x == 1),
        Dirichlet(0, output="u"),
    ]

    def residual(fields):
        return fields[0].linear(tt=1, xx=-1), fields[1].d("xx")

    return problem(ROD, residual, conditions, outputs=("u", "v"))


def test_an_output_that_only_a_condition_differentiates_is_handed_over(problem, tiny):
    settings, before = tiny(string_and_reservoir(problem, lambda v: v.linear(t=1, x=1))), Earlier()
    window = Window(settings.pde, settings.pde.conditions(), (1.0, 2.0), before)
    terms = objective_of(window, settings.train, torch.as_tensor).conditions[2:]
    assert [term.label.partition(": ")[2] for term in terms] == [
        f"the values of {name} from the window before" for name in ("u", "u_t", "v")
    ]
    assert before.calls == 2  # once for the values of both outputs, and once for the rates
    x = torch.tensor([0.25, 1.0])
    found = [condition.value(x, 1 + 0 * x) for condition in window.conditions()[4:]]
    np.testing.assert_allclose(found, [x, -x, 2 * x])


def test_only_the_runs_that_this_changes_get_a_new_variant(problem, tiny):
    def is_corrected(at_the_end, windows):
        settings = tiny(string_and_reservoir(problem, at_the_end), train__windows=windows)
        return "window_state" in corrections_of(settings, {"train.windows": windows})

    assert is_corrected(lambda v: v.linear(t=1, x=1), 2)
    assert not is_corrected(lambda v: v.linear(t=1, x=1), 1)
    assert not is_corrected(lambda v: v.d("x"), 2)


def test_two_windows_solve_a_dynamic_condition(problem, tiny):
    def exact(x, t):
        return torch.exp(-t) + 0 * x, x * torch.exp(-t)

    conditions = [
        Initial(exact),
        Dirichlet(0, output="v", where=lambda x, t: x == 0),
        BoundaryCondition(lambda v: v.linear(t=1, x=1), output="v", where=lambda x, t: x == 1),
    ]

    def residual(fields):
        return fields[0].d("t") + fields[0].value, fields[1].d("xx")

    name = problem(ROD, residual, conditions, outputs=("u", "v"), solution=exact)
    steps = {"train__iterations": 30, "optimizer__soap_fraction": 0.2, "train__n_boundary": 20}
    options = {"dtype": "float64", "engine": "taylor", "train__windows": 2}
    result = run_experiment(tiny(name, optimizer="gauss_newton", **steps, **options))
    assert result.output_rel_l2["v"] < 1e-2
