import pytest
import torch

from correncoder.errors import ConfigError
from correncoder.models.corr_encoder import CorrEncoder
from correncoder.training.module import BreathingModule
from correncoder.training.muon import MuonAdamW
from correncoder.training.recipes import segment_loss


def test_the_steps_are_those_of_torchs_muon_and_adamw():
    torch.manual_seed(0)
    start = [torch.randn(8, 8, 1, 3), torch.randn(8, 8, 1, 3), torch.randn(5)]
    ours = [values.clone() for values in start]
    theirs = [values.squeeze().flatten(min(1, values.ndim - 1)).clone() for values in start]
    optimisers = [
        MuonAdamW(ours, ours[:2], 0.1, 0.05),
        torch.optim.Muon(theirs[:2], 0.1, 0.05, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(theirs[2:], 0.1, weight_decay=0.05),
    ]
    for _ in range(4):
        for own, other in zip(ours, theirs, strict=True):
            own.grad = torch.randn_like(own)
            other.grad = own.grad.view_as(other).clone()
        for optimiser in optimisers:
            optimiser.step()
    for first, own, other in zip(start, ours, theirs, strict=True):
        # torch's Muon computes in bfloat16.
        assert (own - other.view_as(own)).norm() < 0.03 * (own - first).norm()


def test_frozen_kernels_stay():
    kernel, bias = torch.ones(2, 2, 1, 3), torch.ones(2)
    bias.grad = torch.ones(2)
    MuonAdamW([kernel, bias], [kernel], 0.1, 0.0).step()
    assert kernel.eq(1).all()
    assert bias.tolist() == pytest.approx([0.9, 0.9])


def test_the_papers_model_refuses_it():
    with pytest.raises(ConfigError, match="wide enough"):
        BreathingModule(CorrEncoder(), segment_loss, 1e-3, muon=True)
