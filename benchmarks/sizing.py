"""What 100,000 walking phones would need, projected from the costs measured on one core."""

import math

from benchmarks.machine import markdown
from benchmarks.phones import FRAME_S, Tally
from gaitstream.server.settings import Settings

PHONES = 100_000
CHECKPOINT_S = Settings.model_fields["checkpoint_s"].default
HEADROOM = 0.6
"""The share of its measured maximum at which a core is planned to run."""


def table(phones: int, phone_bytes: float, tally: Tally, state_bytes: int) -> str:
    """Each need beside the arithmetic that gives it."""
    phone_s = tally.frames * FRAME_S
    sent, answered = tally.sent_bytes / phone_s, tally.event_bytes / phone_s
    checkpoints = PHONES / CHECKPOINT_S
    cores = math.ceil(PHONES / (HEADROOM * phones))
    memory_gb = PHONES * phone_bytes / 1e9
    state_kb, state_mb = state_bytes / 1e3, checkpoints * state_bytes / 1e6
    out_mb = PHONES * answered / 1e6
    rows = [
        ["Cores for the replicas", f"{PHONES:,} ÷ ({HEADROOM:.0%} of {phones:,} phones)", f"{cores:,}"],
        ["Their memory for streams", f"{PHONES:,} × {phone_bytes / 1e3:.0f} KB", f"{memory_gb:.1f} GB"],
        ["Network in", f"{PHONES:,} × {sent:,.0f} B/s", f"{PHONES * sent * 8 / 1e9:.1f} Gbit/s"],
        ["Frames through the proxies", f"{PHONES:,} ÷ {FRAME_S} s", f"{PHONES / FRAME_S:,.0f} a second"],
        ["Checkpoints", f"{PHONES:,} ÷ {CHECKPOINT_S:g} s", f"{checkpoints:,.0f} a second"],
        ["State written to PostgreSQL", f"{checkpoints:,.0f} × {state_kb:.1f} KB", f"{state_mb:,.0f} MB/s"],
        ["Events, to phones and through Redis", f"{PHONES:,} × {answered:,.0f} B/s", f"{out_mb:,.0f} MB/s"],
    ]
    return markdown(["Need (projected)", "From", "Amount"], rows, text_columns=2)
