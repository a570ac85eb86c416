"""A torch module as a small ONNX graph that gives the same outputs."""

import io
import logging
import warnings
from collections.abc import Mapping, Sequence
from unittest import mock

import numpy as np
import onnx
import onnx_ir
import torch
from onnx_ir.passes import common as passes
from torch import Tensor, nn

from correncoder.errors import ModelError
from correncoder.methods.weights import onnx_session
from correncoder.models.network import as_list
from correncoder.recording import Array

OPSET = 18

TOLERANCE = 1e-3
"""How far an output may lie from torch's, as a share of its largest value if that is over 1."""

Axes = Mapping[str, dict[int, str]]
Inputs = tuple[Tensor, ...]


@torch.no_grad()
def trace(
    module: nn.Module, axes: Axes, names: Sequence[str], examples: Sequence[Inputs]
) -> onnx.ModelProto:
    """The graph of `module`, traced on the first of `examples` and checked on all of them.

    The TorchScript tracer is tried first, being ten times as quick. It knows fewer operators,
    and freezes a size that passes through a Python number; then `torch.export` takes over.

    Args:
        axes: For each input, the axes whose size may vary, with their names.
        names: Of the outputs, in order. There may be more names than outputs.
        examples: Inputs that differ in each such size. In the first, none is 1.
    """
    results = [[x.numpy() for x in as_list(module.eval()(*inputs))] for inputs in examples]
    expected = [dict(zip(names, outputs, strict=False)) for outputs in results]
    feeds = [dict(zip(axes, map(Tensor.numpy, inputs), strict=True)) for inputs in examples]
    if not np.isfinite(results[0][0]).all():
        raise ModelError("The network gives no numbers, so nothing was written: train it again.")
    for dynamo in (False, True):
        try:
            model = _convert(module, examples[0], axes, list(expected[0]), dynamo)
            _declare_shapes(model, axes, feeds, expected)
            session = onnx_session(model.SerializeToString())
            for feed, outputs in zip(feeds, expected, strict=True):
                check_outputs(session.run(None, feed), outputs)
            return model
        except Exception as error:  # the exporters and the runtime share no narrower base
            failure = error
    reason = str(failure.__cause__ or failure).strip().partition("\n")[0]
    raise ModelError(
        f"The network can't be exported, so nothing was written: {reason} Its forward must take "
        "any batch size, give the same each time, and not branch on the signal's values."
    ) from failure


def check_outputs(found: Sequence[Array], expected: Mapping[str, Array]) -> None:
    """Refuse a graph unless its first outputs are those expected."""
    for ours, (name, theirs) in zip(found, expected.items(), strict=False):
        limit = TOLERANCE * np.nanmax(np.abs(theirs), initial=1)
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, 0, limit, equal_nan=True):
            raise ModelError(f"The graph's {name} differs from torch's.")


def _convert(
    module: nn.Module, inputs: Inputs, axes: Axes, names: list[str], dynamo: bool
) -> onnx.ModelProto:
    """With no optimiser: that drops the tiny constants which keep a flat signal from 0 / 0."""
    shared: dict = {"input_names": list(axes), "output_names": names, "opset_version": OPSET}
    for name in ("torch.onnx", "onnxscript", "onnx_ir"):  # they log a line for each constant
        logging.getLogger(name).setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):  # the result is checked instead
        if dynamo:
            shared |= {"dynamic_shapes": tuple(axes.values()), "verbose": False}
            program = torch.onnx.export(module, inputs, dynamo=True, optimize=False, **shared)
            assert program is not None
            return tidy(program.model)
        file = io.BytesIO()
        shared |= {"dynamic_axes": axes, "f": file}
        # On failure the tracer prints its whole graph, whatever `verbose` says.
        with mock.patch.object(torch._C, "_jit_onnx_log", create=True):
            torch.onnx.export(module, inputs, dynamo=False, do_constant_folding=False, **shared)
        return tidy(onnx_ir.from_proto(onnx.load_from_string(file.getvalue())))


def tidy(model: onnx_ir.Model) -> onnx.ModelProto:
    """Each constant once, short names, and no stack traces, which hold this machine's paths."""
    onnx_ir.passes.Sequential(
        passes.InlinePass(),
        passes.LiftConstantsToInitializersPass(lift_all_constants=True, size_limit=0),
        passes.IdentityEliminationPass(),
        passes.DeduplicateInitializersPass(),
        passes.RemoveUnusedNodesPass(),
        passes.RemoveUnusedOpsetsPass(),
        passes.ClearMetadataAndDocStringPass(),
    )(model)
    for number, value in enumerate(list(model.graph.initializers.values())):
        if str(value.name).startswith(("/", "onnx::")):
            value.name = f"c{number}"
    for number, node in enumerate(model.graph.all_nodes()):
        node.name = f"{node.op_type}{number}"
        for index, value in enumerate(node.outputs):
            if not value.is_graph_output():
                value.name = f"{number}_{index}"
    result = onnx_ir.to_proto(model)
    result.graph.ClearField("value_info")
    return result


def _declare_shapes(
    model: onnx.ModelProto, axes: Axes, feeds: list[dict], outputs: list[dict]
) -> None:
    """Name each size that differs between the examples; the exporters' guesses can be wrong."""
    known = {
        tuple(feed[name].shape[axis] for feed in feeds): label
        for name, labels in axes.items()
        for axis, label in labels.items()
    }
    for declared, arrays in ((model.graph.input, feeds), (model.graph.output, outputs)):
        for value in declared:
            by_axis = zip(*(example[value.name].shape for example in arrays), strict=True)
            shape = [
                sizes[0] if len(set(sizes)) == 1 else known.get(sizes, f"{value.name}_{axis}")
                for axis, sizes in enumerate(by_axis)
            ]
            kind = value.type.tensor_type.elem_type
            value.CopyFrom(onnx.helper.make_tensor_value_info(value.name, kind, shape))
