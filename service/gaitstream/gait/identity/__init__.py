"""Who is walking: enrol people, and name them in a recording or a stream. See docs/identity.md."""

from gaitstream.gait.identity.gallery import Gallery
from gaitstream.gait.identity.recordings import encoder_version, enrol, identify
from gaitstream.gait.identity.template import Template

__all__ = ["Gallery", "Template", "encoder_version", "enrol", "identify"]
