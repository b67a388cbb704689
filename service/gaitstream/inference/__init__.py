"""Model bundles: manifest, checksums and ONNX sessions."""
