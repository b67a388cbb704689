"""Model bundles: manifest, checksums and ONNX sessions."""

import os

# onnxruntime's own builds report usage to their maker unless told before they load. A health service must not.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
