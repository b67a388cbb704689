"""Nothing that the release let a user name has gone."""

from release.commit import HERE
from release.surface import REQUIRES, describe
from support.servers import require_torch


def test_nothing_has_gone_and_nothing_more_is_required(server):
    require_torch()  # the training package is part of it
    released = set((HERE / "surface.txt").read_text().splitlines())
    modules = [line.split()[1] for line in released if line.startswith("python ") and ":" not in line]
    today = describe(server, modules)
    faults = [f"gone: {line}" for line in released - today if REQUIRES not in line]
    faults += [f"new: {line}" for line in today - released if line.rpartition(REQUIRES)[0] in released]
    assert not faults, "\n".join(sorted(faults))
