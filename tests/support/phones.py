"""What a client's frames must bring back."""

from gaitstream.frames import encode_frame
from support.wire import unbroken


def unbroken_events(frames, **profile):
    """The engine's own events for these pieces of samples, each sent as a binary frame."""
    return unbroken([encode_frame(seq, frame) for seq, frame in enumerate(frames)], **profile)[0]


def count_steps(events):
    return sum(event["type"] == "step" for event in events)
