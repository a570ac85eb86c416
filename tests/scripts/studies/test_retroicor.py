import pytest

from correncoder.datasets import ds000210


def test_the_first_order_terms_follow_the_belt(data_root):
    pytest.importorskip("lightning")
    from studies.retroicor import correlate

    if not (data_root / "ds000210/sub-02").is_dir():
        pytest.skip("needs ds000210 under CORRENCODER_DATA")
    found = correlate(ds000210.load(data_root / "ds000210/sub-02")[0])
    assert min(found["resp_cos1"], found["resp_sin1"]) > 0.6
