import pytest
import torch
from torch import nn

from correncoder.errors import ConfigError
from correncoder.models.corr_encoder import CorrEncoder


def test_it_is_the_network_of_the_paper():
    network = CorrEncoder().eval()
    paper = nn.Sequential(
        *(nn.Conv1d(1, 8, 150, padding=20), nn.ReLU()),
        *(nn.Conv1d(8, 8, 75, padding=20), nn.ReLU()),
        *(nn.Conv1d(8, 8, 50, padding=10), nn.Sigmoid()),
        *(nn.ConvTranspose1d(8, 8, 50, padding=10), nn.Sigmoid()),
        *(nn.ConvTranspose1d(8, 8, 75, padding=20), nn.ReLU()),
        nn.ConvTranspose1d(8, 1, 150, padding=20),
    )
    paper.load_state_dict(dict(zip(paper.state_dict(), network.parameters(), strict=True)))
    ppg = torch.rand(4, 288) * 2 - 1
    ppg[:, 0], ppg[:, 1] = -1, 1
    assert sum(parameter.numel() for parameter in network.parameters()) == 18_441
    assert network.lengths == [288, 179, 145, 116]
    torch.testing.assert_close(network(500 + 40 * ppg), paper(ppg[:, None])[:, 0])


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"channels": [3, 5], "kernel_sizes": [31, 8], "paddings": [0, 3]},
        {"channels": 1, "kernel_sizes": [300], "paddings": [10]},
        {"channels": 2, "kernel_sizes": [9, 1, 4, 5], "paddings": [8, 0, 1, 2]},
    ],
)
def test_outputs_and_gradients_equal_those_of_ordinary_layers(arguments):
    torch.manual_seed(0)
    network = CorrEncoder(**arguments).double().eval()
    ppg, target = torch.randn(2, 5, 288, dtype=torch.float64)
    results = []
    for network.spectral in (True, False):
        output = network(ppg.requires_grad_())
        loss = (output - target).square().sum()
        results.append((output, torch.autograd.grad(loss, [ppg, *network.parameters()])))
    torch.testing.assert_close(*results, atol=1e-9, rtol=1e-9)


def test_other_devices_get_torchs_own_layers():
    assert CorrEncoder().to("meta")(torch.ones(3, 288, device="meta")).shape == (3, 288)


@pytest.mark.parametrize("spectral", [True, False])
def test_it_trains_in_mixed_precision(spectral):
    torch.manual_seed(0)
    network, ppg = CorrEncoder(dropout=0, spectral=spectral), torch.randn(4, 288)
    gradients = []
    for mixed in (False, True):
        with torch.autocast("cpu", torch.bfloat16, enabled=mixed):
            loss = network(ppg).float().square().mean()
        parts = torch.autograd.grad(loss, list(network.parameters()))
        gradients.append(torch.cat([part.flatten() for part in parts]))
    assert torch.cosine_similarity(*gradients, dim=0) > 0.99


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kernel_sizes": [150, 75]}, "one value a layer"),
        ({"kernel_sizes": [150, 150, 150]}, "doesn't fit"),
        ({"channels": 0}, "at least 1"),
        ({"dropout": 1.0}, "dropout"),
    ],
)
def test_an_impossible_shape_is_refused(arguments, message):
    with pytest.raises(ConfigError, match=message):
        CorrEncoder(**arguments)
