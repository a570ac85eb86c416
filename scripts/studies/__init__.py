"""The measurements behind the docs. `scripts/results.py NAME` runs the module NAME.

Every module or package in this folder is a study, but for the few that the studies share. A study
has `measure(results: Path, runs: Path) -> None`, which writes CSV files under `results` (and may
read trained sweeps under `runs`). It may have `TABLES` and `FIGURES`, which map a name to a
function of `results` that returns a Markdown table or a Matplotlib figure, made from those CSV
files alone.
"""

from pkgutil import iter_modules

_SHARED = ("peers", "pls_fit", "provenance", "publish", "store", "troika", "waveforms")

STUDIES = tuple(module.name for module in iter_modules(__path__) if module.name not in _SHARED)
