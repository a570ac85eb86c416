"""What a graph costs to run, counted from one run of it."""

import json
import math
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import onnx

from correncoder.recording import Array


@dataclass(frozen=True)
class Cost:
    """The cost of one run, once everything that doesn't depend on the input is computed.

    Attributes:
        multiply_adds: In convolutions, matrix products and LSTMs.
        constant_bytes: The weights, filters and matrices that stay in memory.
        working_bytes: The most that the results of the steps need at once.
    """

    multiply_adds: int
    constant_bytes: int
    working_bytes: int


def graph_cost(model: bytes, feed: dict[str, Array]) -> Cost:
    """Run a serialised float graph on `feed`, with no rewriting for this processor, and count."""
    import onnxruntime

    with tempfile.TemporaryDirectory() as folder:
        options = onnxruntime.SessionOptions()
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
        options.optimized_model_filepath = str(Path(folder, "folded.onnx"))
        options.enable_profiling, options.profile_file_prefix = True, str(Path(folder, "profile"))
        options.intra_op_num_threads = 1
        session = onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
        session.run(None, feed)
        events = json.loads(Path(session.end_profiling()).read_text(encoding="utf-8"))
        graph = onnx.load(options.optimized_model_filepath).graph
    steps = [
        (event["name"].removesuffix("_kernel_time"), event["args"])
        for event in events
        if event["name"].endswith("_kernel_time")
    ]
    return Cost(
        sum(_multiply_adds(step) for _, step in steps),
        sum(onnx.numpy_helper.to_array(tensor).nbytes for tensor in graph.initializer),
        _working_bytes(graph, steps),
    )


def _multiply_adds(step: dict[str, Any]) -> int:
    inputs, outputs = (
        [shape for typed in step[key] for shape in typed.values()]
        for key in ("input_type_shape", "output_type_shape")
    )
    match step["op_name"]:
        case "MatMul" | "Gemm":
            return int(math.prod(outputs[0]) * inputs[0][-1])
        case "Conv":
            return int(math.prod(outputs[0]) * math.prod(inputs[1][1:]))
        case "ConvTranspose":
            return int(math.prod(inputs[0]) * math.prod(inputs[1][1:]))
        case "LSTM":  # four gates, each of which sees the input and the last output
            return int(4 * math.prod(outputs[0]) * (inputs[0][-1] + outputs[0][-1]))
    return 0


def _working_bytes(graph: onnx.GraphProto, steps: list[tuple[str, dict[str, Any]]]) -> int:
    """A result is held from its step until its last reader has run."""
    nodes = {node.name: node for node in graph.node}
    order = [(nodes[name], int(step["output_size"])) for name, step in steps if name in nodes]
    last_read = {name: index for index, (node, _) in enumerate(order) for name in node.input}
    held = [0] * len(order)
    for index, (node, size) in enumerate(order):
        last = max(last_read.get(name, len(order) - 1) for name in node.output)
        for during in range(index, last + 1):
            held[during] += size
    return max(held)
