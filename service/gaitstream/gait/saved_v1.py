"""Read a stream that was saved in format 1."""

import base64
from typing import Any

_GUO_PEAKS_BYTES = 3536


def migrate(old: dict[str, Any]) -> dict[str, Any]:
    """The JSON of format 2 for that of format 1. The arrays that follow it stay as they are."""
    parts, ledger, bout = old["parts"], old["ledger"], old["bout"]
    records = {name: old[name] for name in ("length", "position", "light", "proximity", "pose")} | {
        # A record ignores the fields that it does not have, so several can share one.
        **dict.fromkeys(("log", "totals"), ledger),
        "intake": dict(ledger),
        "evidence": old["verdict"],
        "walking": old["listener"],
        "beats": {"due_tick": old["position"]["step_tick"]},
        "bout": bout | {"held": [s[:-1] for s in bout["held"]], "held_poses": [s[-1] for s in bout["held"]]},
        "quality": bout | {"end_s": bout["recent"][-1][0] if bout["recent"] else 0.0},
    }
    records |= {name: parts[name] for name in ("activity", "identity") if parts[name]}
    for content in map(base64.b64decode, parts["arrays"]):
        if len(content) == _GUO_PEAKS_BYTES:
            records["guo_steps"] = {"peaks": content}
        else:
            records["walking"]["history"] = content
    arrays = [
        ("intake", "front", 6904),
        ("intake", "ring", 28672),
        ("pose", "features", 104),
        ("beats", "beats", 240),
        ("intake", "early_gyro", 32 * old["early_gyro_rows"]),
    ]
    return {"bundle": parts["bundle"], "records": records, "arrays": arrays}
