"""Write fitted models into a bundle, with their manifest entries and model cards."""

import hashlib
import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gaitstream.errors import InputError
from gaitstream.inference.bundle import FORMAT_VERSION, MANIFEST, SIGNAL_VERSION, Bundle, load_bundle
from gaitstream.version import __version__
from gaitstream_training.corpus.credits import credit
from gaitstream_training.corpus.recordings import Recording, sources


@dataclass(frozen=True, kw_only=True)
class Fitted:
    """A model ready to be written.

    Attributes:
        role, kind, labels, settings: as in `gaitstream.inference.bundle.Model`.
        files: contents by file name. Names start with the role, so that they are unique in a bundle.
        inputs: what each input tensor holds, with its shape.
        recordings: what it was fitted on.
        purpose, method, limits: paragraphs of its model card.
    """

    role: str
    kind: str
    labels: Sequence[str] = ()
    files: dict[str, bytes] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    recordings: Sequence[Recording]
    purpose: str
    method: str
    limits: str
    settings: dict[str, Any] = field(default_factory=dict)


def check_choice(what: str, name: str, known: Collection[str]) -> None:
    """Refuse an unknown model or method, and list the known ones."""
    if name not in known:
        raise InputError(
            f"There is no {what} '{name}'. Choose from: {', '.join(known)}.", code="unknown_method"
        )


def write_bundle(folder: Path, fitted: Sequence[Fitted], *, base: Bundle | None = None) -> Bundle:
    """Write `fitted` to a folder, with the models of `base` for all other roles, and load the result."""
    folder.mkdir(parents=True, exist_ok=True)
    entries: dict[str, Any] = {}
    contents: dict[str, bytes] = {}
    if base is not None:
        for role in base.models.keys() - {model.role for model in fitted}:
            entries[role] = entry = base.manifest["models"][role]
            contents |= base.models[role].files
            if (card := base.folder / Path(entry["card"]).name).exists():
                contents[card.name] = card.read_bytes()
    for model in fitted:
        entries[model.role] = entry = _entry(model)
        contents |= model.files | {entry["card"]: _card(model, entry["data"]).encode()}
    manifest = {
        "format_version": FORMAT_VERSION,
        "signal_version": SIGNAL_VERSION,
        "trained_with": __version__,
        "models": dict(sorted(entries.items())),
    }
    contents[MANIFEST] = (json.dumps(manifest, indent=1, allow_nan=False) + "\n").encode()
    for name, content in contents.items():
        (folder / name).write_bytes(content)
    return load_bundle(folder)


def _entry(model: Fitted) -> dict[str, Any]:
    data = []
    for dataset in sources(model.recordings):
        used = [recording for recording in model.recordings if recording.dataset == dataset]
        people = len({recording.person for recording in used})
        minutes = round(sum(recording.duration_s for recording in used) / 60)
        data.append({"dataset": dataset, "people": people, "minutes": minutes})
    return {
        "kind": model.kind,
        "inputs": model.inputs,
        "labels": list(model.labels),
        "settings": model.settings,
        "files": {name: hashlib.sha256(content).hexdigest() for name, content in model.files.items()},
        "card": f"{model.role}.md",
        "data": data,
    }


def _card(model: Fitted, data: list[dict[str, Any]]) -> str:
    rows = [
        f"| {used['dataset']} | {used['people']} | {used['minutes']} | "
        f"{' | '.join(credit(used['dataset']))} |"
        for used in data
    ]
    return "\n".join(
        [
            f"# Model card: {model.role} ({model.kind})",
            f"\n{model.purpose}",
            f"\n## Method\n\n{model.method}",
            f"\n## Limits\n\n{model.limits}",
            "\n## Data, credit and terms\n",
            "The recordings were made and labelled by the people credited here. The model holds fitted "
            "weights; the code's licence does not replace the terms of the data.\n",
            "| Source | People | Minutes | Credit | Terms |\n|---|---|---|---|---|",
            *rows,
            "",
        ]
    )
