import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"
FINE_TUNING, START = FOLDER / "4_fine_tuning.ipynb", FOLDER / "robust_without_ds000210.pt"
SIMULATED = sorted(set(FOLDER.glob("*.ipynb")) - {FINE_TUNING})


def run(notebook, folder, monkeypatch):
    """Run it with `folder` as its data folder, check that it draws, and return what it prints."""
    assert not any(cell.get("outputs") for cell in notebook.cells), "commit it without outputs"
    monkeypatch.setenv("CORRENCODER_DATA", str(folder))
    monkeypatch.setenv("IPYTHONDIR", str(folder))
    monkeypatch.delenv("MPLBACKEND", raising=False)  # so that figures are drawn inline
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
    nbformat.write(notebook, folder / "executed.ipynb")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output["text"] for output in outputs if output.get("name") == "stderr"]
    return "".join(output.get("text", "") for output in outputs)


@pytest.mark.parametrize("path", SIMULATED, ids=lambda path: path.stem)
def test_a_notebook_runs_with_no_data_and_draws(path, tmp_path, monkeypatch):
    run(nbformat.read(path, as_version=4), tmp_path, monkeypatch)


def test_fine_tuning_is_scored_on_people_whom_no_weights_saw(data_root, tmp_path, monkeypatch):
    """On one run each of two people, with two batches a fold."""
    runs = sorted(data_root.glob("ds000210/**/*rest_run-01_physio.tsv.gz"))[:2]
    if len(runs) < 2:
        pytest.skip("needs ds000210 under CORRENCODER_DATA")
    for path in [*runs, *data_root.glob("ds000210/**/*physio.json")]:
        copy = tmp_path / path.relative_to(data_root)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
    shutil.copy(START, tmp_path)
    notebook = nbformat.read(FINE_TUNING, as_version=4)
    notebook.cells[1].source += "\nBATCHES = 2"
    printed = run(notebook, tmp_path, monkeypatch)
    assert "2 recordings of 2 people" in printed
    assert printed.count("Seen in training: []") == 2
    assert "the error changed by" in printed and "nan" not in printed
