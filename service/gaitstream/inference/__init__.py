"""Model bundles: manifest, checksums and ONNX sessions."""

import os

# onnxruntime reports usage to its maker unless told not to before it loads. A health service must not.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
