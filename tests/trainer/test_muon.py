import numpy as np
import pytest


@pytest.mark.parametrize("half", [False, True])
def test_each_step_is_near_the_orthogonal_factor_of_its_own_gradient(half):
    torch = pytest.importorskip("torch")
    from hmmecg.trainer.network.muon import ADAM_SIZE, Muon

    rng = np.random.default_rng(0)
    gradients = [rng.normal(size=shape) for shape in ((8, 6, 1, 3), (24, 10), (4, 40))]
    weights = [torch.zeros(gradient.shape, requires_grad=True) for gradient in gradients]
    for weight, gradient in zip(weights, gradients, strict=True):
        weight.grad = torch.tensor(gradient, dtype=torch.float32)
    optimiser = Muon(weights, 0.0, half)
    optimiser.param_groups[0]["lr"] = 1.0
    optimiser.step()
    for weight, gradient in zip(weights, gradients, strict=True):
        left, _, right = np.linalg.svd(gradient.reshape(len(gradient), -1), full_matrices=False)
        step = -weight.detach().flatten(1).numpy()
        gains = left.T @ step @ right.T / (ADAM_SIZE * max(step.shape) ** 0.5)
        np.testing.assert_allclose(gains, np.eye(len(gains)), atol=0.35)
