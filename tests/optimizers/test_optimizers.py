import math

import numpy as np
import pytest
import torch
from scipy.optimize import rosen, rosen_der

from rang_bench.derivatives import Parameters
from rang_bench.optimizers import LBFGS, SOAP, Adam, AdamThenLBFGS, Optimizer, soap


def minimise(optimizer, function, start, steps, dtype=torch.float64):
    parameters = Parameters(torch.tensor(np.array(s), dtype=dtype).requires_grad_() for s in start)

    def loss():
        parameters.reattach()
        parameters.gradient.zero_()
        value = function(*parameters)
        value.backward()
        return value.item()

    stepper = optimizer.start(parameters, steps)
    losses = [stepper.step(k, loss) for k in range(steps)]
    parameters.reattach()
    return parameters, losses, stepper


def rosenbrock(p):
    return (100 * (p[1:] - p[:-1] ** 2) ** 2 + (1 - p[:-1]) ** 2).sum()


class TorchAdam(Optimizer):
    def build(self, parameters):
        return torch.optim.Adam(parameters, lr=self.lr)


def test_adam_is_torchs_adam():
    options = {"lr": 0.01, "schedule": "cosine", "warmup": 10}
    ours, theirs = (
        minimise(kind(**options), rosenbrock, [[-1.0, 2, 0.5]], 100)[0].values
        for kind in (Adam, TorchAdam)
    )
    assert rosen(ours.numpy()) < 0.5 * rosen([-1.0, 2, 0.5])
    np.testing.assert_allclose(ours, theirs, rtol=1e-10)


def test_an_optimizer_may_replace_data_and_drop_gradients():
    class Careless(torch.optim.SGD):
        def step(self, closure=None):
            for p in self.param_groups[0]["params"]:
                p.data = p.data - 0.25 * p.grad
            self.zero_grad()

    class Plugin(Optimizer):
        def build(self, parameters):
            return Careless(parameters, lr=1)

    assert minimise(Plugin(), lambda p: (p**2).sum(), [[8.0]], 3)[0].values.tolist() == [1]


def test_a_closure_sees_weights_that_the_optimizer_has_moved():
    class LookAhead(torch.optim.SGD):
        def step(self, closure):
            (p,) = self.param_groups[0]["params"]
            p.data += 1
            assert closure() == 81
            p.data -= p.grad

    class Plugin(Optimizer):
        def build(self, parameters):
            return LookAhead(parameters, lr=1)

    assert minimise(Plugin(), lambda p: (p**2).sum(), [[8.0]], 1)[0].values.tolist() == [-9]


def test_schedules():
    cosine = Adam(schedule="cosine", warmup=4, final_ratio=0.1)
    assert [cosine.decay(k, 104) for k in (0, 3, 4, 54, 104)] == pytest.approx(
        [0.25, 1, 1, 0.55, 0.1]
    )
    assert Adam(schedule="exponential", final_ratio=0.01).decay(50, 100) == pytest.approx(0.1)
    assert Adam().decay(99, 100) == 1


@pytest.mark.parametrize("scale", [1, 1e-14])
@pytest.mark.parametrize("optimizer", [LBFGS(), AdamThenLBFGS(adam_fraction=0.1)])
def test_lbfgs_solves_rosenbrock_however_small_the_loss(optimizer, scale):
    parameters, losses, _ = minimise(optimizer, lambda p: scale * rosenbrock(p), [[0.0] * 6], 200)
    assert np.abs(rosen_der(parameters.values.numpy())).max() < 1e-6
    assert (np.diff(losses[20:]) <= 0).all()


def test_lbfgs_tells_of_a_stall_and_recovers_with_new_nodes(caplog):
    function = lambda p: 1 + rosenbrock(p)  # noqa: E731
    parameters, _, stepper = minimise(LBFGS(), function, [[0.0] * 3], 150, torch.float32)
    assert "L-BFGS stalled" in stepper.notes()[0]
    assert "float64" in stepper.notes()[0]
    assert len(caplog.records) == 1

    def bowl():
        parameters.gradient.copy_(2 * parameters.values)
        return parameters.values.square().sum().item()

    stepper.nodes_changed()
    assert stepper.state()["pairs"] == []
    assert [stepper.step(k, bowl) for k in range(4)][-1] < 1e-10


def test_lbfgs_backs_off_from_an_infinite_loss():
    _, losses, _ = minimise(LBFGS(lr=50), lambda p: (p - p.log()).sum(), [[3.0]], 40)
    assert all(map(math.isfinite, losses))
    assert min(losses) == pytest.approx(1, abs=1e-3)


def ill_conditioned(seed):
    rng = np.random.default_rng(seed)
    left, right = (np.linalg.qr(rng.normal(size=(n, n)))[0] for n in (5, 5))
    a, b = (torch.tensor(q * np.geomspace(1, 0.03, 5) @ q.T) for q in (left, right))
    return lambda matrix: (a @ matrix @ b).square().sum(), rng.normal(size=(5, 5)), left, right


def test_soap_does_not_care_how_a_layer_is_rotated():
    """The property that sets it apart from Adam."""
    function, start, p, q = ill_conditioned(0)
    tp, tq = torch.tensor(p), torch.tensor(q)

    def gap(optimizer):
        plain = minimise(optimizer, function, [start], 30)[1]
        turned = minimise(optimizer, lambda m: function(tp @ m @ tq), [p.T @ start @ q.T], 30)[1]
        return abs(turned[-1] / plain[-1] - 1)

    assert gap(SOAP(lr=0.02, eps=1e-6)) < 1e-3 < gap(Adam(lr=0.02))


def test_soap_beats_adam_on_a_kronecker_quadratic():
    function, start, _, _ = ill_conditioned(1)
    options = {"lr": 0.1, "schedule": "cosine"}
    ours, adam = (minimise(k(**options), function, [start], 400)[1][-1] for k in (SOAP, Adam))
    assert ours < 0.01 * adam


def test_soap_treats_a_bias_as_one_more_column():
    function, start, _, _ = ill_conditioned(2)
    whole = minimise(SOAP(), function, [start], 20)[1]
    split = minimise(
        SOAP(), lambda w, b: function(torch.column_stack([w, b])), [start[:, :4], start[:, 4]], 20
    )[1]
    assert split == pytest.approx(whole, rel=1e-9)


@pytest.mark.parametrize("scale", [1, 1e-9])
@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float64, 1e-9), (torch.float32, 2e-3)])
def test_compiled_soap_takes_torchs_steps(dtype, tolerance, scale, monkeypatch):
    """Once the gradients span every direction: until then, rounding chooses part of each basis."""
    rng, optimizer = np.random.default_rng(0), SOAP(lr=0.1, refresh=3, eps=1e-8 * scale)
    gradients = scale * torch.tensor(rng.normal(size=(40, 2 * 9 * 11)))

    def run(steps, state=None):
        parameters = Parameters(torch.zeros(9, 11, dtype=dtype).requires_grad_() for _ in range(2))
        stepper = optimizer.start(parameters, 40)
        if state:
            stepper.restore(state)
        for k in steps:
            parameters.gradient.copy_(gradients[k])
            stepper.step(k, lambda: 1.0)
        return parameters.values, stepper.state()

    _, state = run(range(20))
    compiled, _ = run(range(20, 40), state)
    monkeypatch.setattr(soap, "MAX_SIDE", 0)
    in_torch, _ = run(range(20, 40), state)
    assert not compiled.equal(in_torch)
    np.testing.assert_allclose(compiled, in_torch, rtol=0, atol=tolerance * in_torch.abs().max())


@pytest.mark.parametrize("size", [0, 1e-25, 1, 1e15])
def test_soaps_bases_stay_orthogonal_when_the_gradients_span_little(size):
    parameters = Parameters([torch.zeros(9, 11, requires_grad=True)])
    stepper = SOAP(refresh=1).start(parameters, 10)
    parameters.gradient[:11] = size
    for k in range(10):
        stepper.step(k, lambda: 1.0)
    assert parameters.values.isfinite().all()
    for (basis,) in stepper.state()["tensors"][-2:]:
        torch.testing.assert_close(basis.T @ basis, torch.eye(len(basis)))


def test_lbfgs_has_a_rhythm_of_its_own_only_if_it_is_given_one():
    assert [(s.steps, s.interval) for s in AdamThenLBFGS().stages(10)] == [(range(10), None)]
    stages = AdamThenLBFGS(adam_fraction=0.6, interval=3).stages(10)
    assert [(s.steps, s.interval) for s in stages] == [(range(6), None), (range(6, 10), 3)]
