"""Write fitted models into a bundle, with their manifest entries and model cards."""

import hashlib
import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gaitstream.errors import InputError
from gaitstream.gait.identity.encoder import ENCODER
from gaitstream.inference.bundle import (
    FORMAT_VERSION,
    MANIFEST,
    SIGNAL_VERSION,
    Bundle,
    Model,
    digest_of,
    earlier_role,
    load_bundle,
)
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

    @property
    def checksums(self) -> dict[str, str]:
        """Of each file, by name."""
        return {name: hashlib.sha256(content).hexdigest() for name, content in self.files.items()}

    @property
    def digest(self) -> str:
        """What `Model.digest` will be."""
        return digest_of(self.checksums)


def check_choice(what: str, name: str, known: Collection[str]) -> None:
    """Refuse an unknown model or method, and list the known ones."""
    if name not in known:
        raise InputError(
            f"There is no {what} '{name}'. Choose from: {', '.join(known)}.", code="unknown_method"
        )


def write_bundle(folder: Path, fitted: Sequence[Fitted], *, base: Bundle | None = None) -> Bundle:
    """Write `fitted` to a folder, with the models of `base` for all other roles, and load the result.

    An identity encoder that is replaced stays under a role of its own, so that nobody has to enrol again.
    """
    folder.mkdir(parents=True, exist_ok=True)
    entries: dict[str, Any] = {}
    contents: dict[str, bytes] = {}
    if base is not None:
        # An earlier encoder that has been fitted again, to the bit, is the current one and no longer earlier.
        replaced = {role for m in fitted for role in (m.role, earlier_role(m.role, m.digest))}
        for role in base.models.keys() - replaced:
            entries[role] = entry = base.manifest["models"][role]
            contents |= base.models[role].files
            if (card := base.folder / Path(entry["card"]).name).exists():
                contents[card.name] = card.read_bytes()
        for model in fitted:
            if (old := base.models.get(model.role)) and old.kind == ENCODER and old.digest != model.digest:
                role = earlier_role(old.role, old.digest)
                entries[role], files = _retired(base, old, role)
                contents |= files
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


def _retired(base: Bundle, model: Model, role: str) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The entry and the files of one of a bundle's models, renamed for another role."""
    entry = base.manifest["models"][model.role]
    names = {name: role + name.removeprefix(model.role) for name in model.files}
    files = {names[name]: content for name, content in model.files.items()}
    if (card := base.folder / Path(entry["card"]).name).exists():
        note = (
            f"# Model card: {role} ({model.kind})\n\nAn earlier encoder, version {model.digest}. It makes no "
            "new templates, and runs only for galleries that hold one of its own.\n"
        )
        files[f"{role}.md"] = note.encode() + card.read_bytes().partition(b"\n")[2]
    checksums = {names[name]: checksum for name, checksum in entry["files"].items()}
    return entry | {"files": checksums, "card": f"{role}.md"}, files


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
        "files": model.checksums,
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
