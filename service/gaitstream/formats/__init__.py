"""Readers for recorded files, recognised by their content."""

from gaitstream.formats.options import ReadOptions
from gaitstream.formats.recording import Recording, open_recording

__all__ = ["ReadOptions", "Recording", "open_recording"]
