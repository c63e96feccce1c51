"""Both back ends against loops. IM_GYM_REQUIRE_SCATTER=1 makes a missing torch-scatter a failure."""

import os

import pytest
import torch

import agents
from agents.rl import segments
from tests.support import run_python

SIZES = [3, 0, 1, 5, 0]
GROUPS = segments.Segments(
    torch.arange(5).repeat_interleave(torch.tensor(SIZES)), torch.tensor([0, *SIZES]).cumsum(0)
)


def require_scatter():
    if segments.torch_scatter is None:
        assert not os.environ.get("IM_GYM_REQUIRE_SCATTER"), "torch-scatter does not import"
        pytest.skip("torch-scatter is not installed")


@pytest.fixture(params=["plain", "torch-scatter"])
def back_end(request, monkeypatch):
    if request.param == "plain":
        monkeypatch.setattr(segments, "torch_scatter", None)
    else:
        require_scatter()


@pytest.mark.parametrize("shape", [(9,), (9, 4)])
@pytest.mark.parametrize("name", ["sum", "mean", "max", "softmax"])
def test_values_and_gradients(back_end, name, shape):
    values = (torch.randn(shape, generator=torch.Generator().manual_seed(0)) * 3 - 200).requires_grad_()
    parts = values.split(SIZES)
    if name == "softmax":
        expected = torch.cat([part.softmax(0) for part in parts])
    else:
        reduce = getattr(torch, name.replace("max", "amax"))
        expected = torch.stack([reduce(part, 0) if len(part) else torch.zeros(shape[1:]) for part in parts])
    found = getattr(GROUPS, name)(values)
    direction = torch.linspace(-1, 2, expected.numel()).view_as(expected)
    torch.testing.assert_close(found, expected)
    torch.testing.assert_close(
        *(torch.autograd.grad(result, values, direction) for result in (found, expected))
    )


@pytest.mark.parametrize("name", ["sum", "max", "softmax"])
def test_second_derivatives(back_end, name):
    values = torch.randn(9, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    assert torch.autograd.gradgradcheck(lambda x: getattr(GROUPS, name)(x) ** 2, values.requires_grad_())


@pytest.mark.parametrize("name", ["touplegdd", "touplegdd-plus", "s2v-dqn", "piano", "gcomb"])
def test_both_back_ends_choose_the_same_seeds(name, monkeypatch):
    require_scatter()
    with_scatter = agents.make(name).select("les-miserables", 5)
    monkeypatch.setattr(segments, "torch_scatter", None)
    assert agents.make(name).select("les-miserables", 5) == with_scatter


def test_a_torch_scatter_for_another_torch_is_passed_over(tmp_path):
    (tmp_path / "torch_scatter.py").write_text("raise OSError('undefined symbol')")
    code = f"import sys; sys.path.insert(0, {str(tmp_path)!r}); from agents.rl import segments"
    assert run_python(f"{code}; print(segments.torch_scatter)") == "None"
