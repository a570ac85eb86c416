"""Making a graph of fixed shapes smaller, with the same results."""

import tempfile
from pathlib import Path

import numpy as np
import onnx
import onnx_ir
import onnxruntime
from onnx import helper, numpy_helper

from correncoder.models.tracing import tidy

_LARGE = 10_000  # bytes; a smaller constant isn't worth a node that widens it


def fold(model: onnx.ModelProto) -> onnx.ModelProto:
    """Compute all that is constant, and store large constants in 16 bits where that is exact."""
    model = precomputed(model)
    casts = []
    for constant in model.graph.initializer:
        values, name = numpy_helper.to_array(constant), constant.name
        with np.errstate(all="ignore"):
            tried = [values.astype(kind) for kind in (np.int16, np.float16)]
        exact = [narrow for narrow in tried if np.array_equal(narrow, values, equal_nan=True)]
        if values.nbytes > _LARGE and exact:
            casts.append(helper.make_node("Cast", [f"{name}_16"], [name], to=constant.data_type))
            constant.CopyFrom(numpy_helper.from_array(exact[0], f"{name}_16"))
    for cast in casts:
        model.graph.node.insert(0, cast)
    result = onnx_ir.from_proto(model)
    for number, value in enumerate(list(result.graph.initializers.values())):
        value.name = f"k{number}"
    return tidy(result)


def precomputed(model: onnx.ModelProto) -> onnx.ModelProto:
    """All that is constant, computed by ONNX Runtime's rewrites that keep to standard operators."""
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    with tempfile.TemporaryDirectory() as folder:
        options.optimized_model_filepath = str(Path(folder, "folded.onnx"))
        onnxruntime.InferenceSession(model.SerializeToString(), options, ["CPUExecutionProvider"])
        return onnx.load(options.optimized_model_filepath)
