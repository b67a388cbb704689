"""The shipped model bundle: ONNX files, manifest and model cards."""
