"""Export to ONNX, and refuse an export that does not answer as the fitted model does."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from gaitstream.errors import BundleError
from gaitstream.inference.bundle import open_session

INPUT = "input"
OPSET = 17
_CHECKED_ROWS = 200


def export_network(
    network: torch.nn.Module, inputs: NDArray[Any], outputs: Sequence[str] = ("probabilities",)
) -> bytes:
    """A network with one input, named `input`, and a free batch size, checked on a spread of its inputs."""
    network.eval()
    examples = _spread(inputs)
    batch, file = torch.from_numpy(examples), io.BytesIO()
    with warnings.catch_warnings():
        # The tracing exporter is deprecated, but it needs no further package and embeds no local paths.
        warnings.simplefilter("ignore")
        torch.onnx.export(
            network,
            (batch[:1],),
            file,  # type: ignore[arg-type]
            input_names=[INPUT],
            output_names=list(outputs),
            dynamic_axes={name: {0: "batch"} for name in (INPUT, *outputs)},
            opset_version=OPSET,
            dynamo=False,
        )
    with torch.no_grad():
        expected = network(batch)
    for output, wanted in zip(outputs, expected if isinstance(expected, tuple) else [expected], strict=True):
        _check(file.getvalue(), output, examples, wanted.numpy())
    return file.getvalue()


def export_classifier(classifier: Any, inputs: NDArray[Any]) -> bytes:
    """A scikit-learn classifier or pipeline with outputs `label` and `probabilities`, checked likewise."""
    from skl2onnx import convert_sklearn
    from skl2onnx.common.data_types import FloatTensorType

    examples = _spread(inputs)
    with warnings.catch_warnings():
        # skl2onnx reads two deprecated attributes of every SVM, though ours do not use them.
        warnings.filterwarnings("ignore", "Attribute `prob[AB]_`", FutureWarning)
        model = convert_sklearn(
            classifier,
            name="classifier",  # the default is a random name, which would change the checksum on every run
            initial_types=[(INPUT, FloatTensorType([None, examples.shape[1]]))],
            options={"zipmap": False},
            target_opset={"": OPSET, "ai.onnx.ml": 3},
        )
    model.opset_import.sort(key=lambda opset: opset.domain)
    content = model.SerializeToString()
    _check(content, "probabilities", examples, classifier.predict_proba(examples))
    return content


def _spread(inputs: NDArray[Any]) -> NDArray[np.float32]:
    return np.ascontiguousarray(inputs[:: max(len(inputs) // _CHECKED_ROWS, 1)], np.float32)


def _check(onnx: bytes, output: str, examples: NDArray[np.float32], fitted: NDArray[Any]) -> None:
    (exported,) = open_session(onnx).run([output], {INPUT: examples})
    close = np.isclose(exported, fitted, rtol=1e-3, atol=1e-3).reshape(len(fitted), -1).all(axis=1)
    # In float32, a value that lies on a split or a tie may fall to the other side.
    if close.mean() < 0.99:
        raise BundleError(
            f"The ONNX export differs from the fitted model on {np.sum(~close)} of {len(close)} examples. "
            "Install the versions in constraints.txt and train again."
        )
