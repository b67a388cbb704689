"""Read a stream that was saved in format 1."""

import base64
from typing import Any

_GUO_PEAKS_BYTES = 3536
_ASSUMED_HEIGHTS_M = {"female": 1.64, "male": 1.77, None: 1.71}


def migrate(old: dict[str, Any], content: memoryview) -> tuple[str, dict[str, dict[str, Any]]]:
    """The bundle's version and today's records, from format 1's JSON and the bytes of its arrays."""
    parts, ledger, bout = old["parts"], old["ledger"], old["bout"]
    length = old["length"]
    assumed = {"height_m": length["height_m"] == _ASSUMED_HEIGHTS_M[length["sex"]], "sex": not length["sex"]}
    length["assumed"] = [name for name, applies in assumed.items() if applies]
    length["calibrated_m"] = 0.0 if length["scale"] == 1 else None
    length["network_scale"] = None  # it goes on with its own formula, which its calibration scales
    records = {name: old[name] for name in ("length", "position", "light", "proximity", "pose")} | {
        # A record ignores the fields that it does not have, so several can share one.
        **dict.fromkeys(("log", "totals"), ledger),
        "intake": dict(ledger),
        "evidence": old["verdict"],
        "walking": old["listener"],
        "beats": {"due_tick": old["position"]["step_tick"]},
        "bout": bout | {"held": [s[:-1] for s in bout["held"]], "held_poses": [s[-1] for s in bout["held"]]},
        "quality": bout | {"times_s": [step[0] for step in bout["recent"][-2:]]},
    }
    records |= {name: parts[name] for name in ("activity", "identity") if parts[name]}
    for array in map(base64.b64decode, parts["arrays"]):
        if len(array) == _GUO_PEAKS_BYTES:
            records["guo_steps"] = {"peaks": array}
        else:
            records["walking"]["history"] = array
    for name, field, size in [
        ("intake", "front", 6904),
        ("intake", "ring", 28672),
        ("pose", "features", 104),
        ("beats", "beats", 240),
        ("intake", "early_gyro", 32 * old["early_gyro_rows"]),
    ]:
        records[name][field], content = bytes(content[:size]), content[size:]
    records["beats"]["beats"] += bytes(24)  # the fields that date a limb's steps
    return parts["bundle"], records
