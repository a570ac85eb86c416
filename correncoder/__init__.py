"""Breathing waveform and breathing rate from a photoplethysmogram (PPG).

>>> rec = correncoder.read("night.csv")
>>> est = correncoder.estimate(rec.ppg, rec.fs)
>>> est.rate_bpm[est.reliable]
"""

import os
import sys
from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.4.0"

# ONNX Runtime's official builds report to Microsoft unless this is set before it starts.
# Worker processes inherit it.
if "ORT_DISABLE_TELEMETRY" not in os.environ:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    if _started := sys.modules.get("onnxruntime"):  # too late for the variable alone
        _started.disable_telemetry_events()

if TYPE_CHECKING:
    from correncoder.errors import InputError as InputError
    from correncoder.errors import InputWarning as InputWarning
    from correncoder.io import read as read
    from correncoder.methods.pipeline import estimate as estimate
    from correncoder.methods.stream import Stream as Stream
    from correncoder.predict.cohort import predict_files as predict_files
    from correncoder.recording import Recording as Recording
    from correncoder.results import Breaths as Breaths
    from correncoder.results import Estimate as Estimate
    from correncoder.simulation import simulate as simulate
else:
    # Loaded on first use, so that `correncoder --help` does not wait for NumPy. Type checkers
    # don't see this branch, and so can tell a misspelt name.
    _MODULES = {
        "Breaths": "results",
        "Estimate": "results",
        "InputError": "errors",
        "InputWarning": "errors",
        "Recording": "recording",
        "Stream": "methods.stream",
        "estimate": "methods.pipeline",
        "predict_files": "predict.cohort",
        "read": "io",
        "simulate": "simulation",
    }
    __all__ = list(_MODULES)

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
