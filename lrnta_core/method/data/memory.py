"""Finds how much memory is free. Every check for enough memory calls `free_bytes`."""

from collections.abc import Iterator
from pathlib import Path

import psutil

OWN_GROUPS, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def free_bytes() -> int:
    """Return the bytes available without swapping, within any container's or batch job's limit."""
    return max(0, min([psutil.virtual_memory().available, *_room_in_control_groups()]))


def _room_in_control_groups() -> Iterator[int]:
    """Yield the bytes left in this process's Linux control group, and in each of its ancestors."""
    try:
        memberships = [line.split(":", 2) for line in OWN_GROUPS.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, path in memberships:
        if not controllers:  # Version 2 of control groups has one tree for all controllers.
            root = GROUPS
            limit = "memory.max"
            used = "anon", "shmem"
        elif "memory" in controllers.split(","):
            root = GROUPS / "memory"
            limit = "memory.limit_in_bytes"
            used = "total_rss", "total_shmem"
        else:
            continue
        group = Path(path.lstrip("/"))
        for folder in (root / each for each in (group, *group.parents)):
            try:
                usage = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                # Cached files do not count as used, since the kernel drops them to make room.
                taken = sum(int(usage.get(name, 0)) for name in used)
                yield int((folder / limit).read_text()) - taken
            except (OSError, ValueError):  # The group is not visible, or its limit is "max".
                continue
