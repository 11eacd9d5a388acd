"""A run that needs more memory than is free is refused, however it is started."""

from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import lrnta_core as lr
from lrnta_core.cli import main
from lrnta_core.method.data import memory

# The NaN would be refused for itself if it were read, and the array takes no memory.
NEEDS_33_GB = np.broadcast_to(np.nan, (770, 770, 770))


@pytest.fixture
def set_free(monkeypatch, tmp_path):
    """Pretend to be on a machine of 1 TB, outside any container, with so many bytes free."""
    monkeypatch.setattr(memory, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "GROUPS", tmp_path)

    def set_free(count):
        found = SimpleNamespace(total=10**12, available=int(count))
        monkeypatch.setattr(psutil, "virtual_memory", lambda: found)

    return set_free


def test_the_library_refuses_before_it_reads(set_free):
    set_free(24e9)
    for start in lr.approximate, lr.iterate, lr.explore:
        with pytest.raises(lr.InputError, match=r"about 33\.\d GB, and 24\.0 GB is free"):
            start(NEEDS_33_GB, 3, method="textbook")
    table = lr.sweep(NEEDS_33_GB, 3, method="textbook", progress=False)
    assert "24.0 GB is free" in table.failure.item()


def test_the_commands_refuse(set_free, tmp_path, capsys):
    np.save(tmp_path / "a.npy", lr.datasets.hilbert((60, 60, 60)))
    set_free(5e6)
    assert main(["approximate", str(tmp_path / "a.npy"), "--ranks=3", "--method=textbook"]) == 2
    assert "5 MB is free" in capsys.readouterr().err
    assert main(["reproduce", "hilbert"]) == 2
    assert "5 MB is free" in capsys.readouterr().err


def test_the_copy_of_a_cube_on_disk_counts(set_free, tmp_path):
    x = lr.datasets.hilbert((100, 100, 100))
    np.save(tmp_path / "a.npy", x)
    set_free(28e6)
    lr.iterate(x, 2, method="nlrt")
    with pytest.raises(lr.InputError, match="would not fit"):
        lr.iterate(np.load(tmp_path / "a.npy", mmap_mode="r"), 2, method="nlrt")


@pytest.mark.parametrize(
    ("membership", "folder", "limit", "usage"),
    [
        ("0::/", "", "memory.max", "anon"),
        ("0::/jobs/7/step", "jobs/7", "memory.max", "anon"),
        ("4:memory:/docker/abc\n0::/", "memory", "memory.limit_in_bytes", "total_rss"),
        ("4:cpu,memory:/jobs/7", "memory/jobs/7", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_a_containers_limit_holds(set_free, tmp_path, membership, folder, limit, usage):
    set_free(500e9)
    (tmp_path / "own").write_text(membership)
    group = tmp_path / folder
    group.mkdir(parents=True, exist_ok=True)
    (group / "memory.stat").write_text(f"file 3000000000\n{usage} 1000000000\n")
    (group / limit).write_text("8000000000\n")
    with pytest.raises(lr.InputError, match=r"7\.0 GB is free"):
        lr.iterate(NEEDS_33_GB, 3, method="textbook")
    with pytest.raises(lr.InputError, match="free memory"):
        lr.TensorTrain([np.ones((1, 1000, 1))] * 3).to_dense()
    (group / limit).write_text("max\n")
    assert memory.free_bytes() == 500e9
