import signal
import subprocess
import sys

import numpy as np
import pytest

import lrnta_core as lr
from lrnta_core.cli import main
from tests.app.support import dark_cube
from tests.core.support import distance

X = dark_cube((30, 28, 12))


@pytest.fixture
def lrnta(tmp_path, monkeypatch, capsys):
    """Run a command beside cube.npy. Give its exit status and all that it printed."""
    monkeypatch.chdir(tmp_path)
    np.save("cube.npy", X)
    return lambda line: (main(line.split()), "".join(capsys.readouterr()))


def test_compress_info_decompress(lrnta):
    assert lrnta("compress cube.npy --relative-error 0.01")[0] == 0
    assert "by clipping" in lrnta("info cube.lrnta")[1]
    assert lrnta("decompress cube.lrnta back.hdr")[0] == 0
    assert distance(lr.load("back.hdr").values, X) <= 0.01
    assert "30 × 28 × 12" in lrnta("info back.hdr")[1]
    assert lrnta("compress cube.npy strict.lrnta --ranks 4,3 --format tt")[0] == 0
    assert "strict tensor train of ranks (4, 3)" in lrnta("info strict.lrnta")[1]


def test_approximate_is_strict_by_default(lrnta):
    status, said = lrnta("approximate cube.npy --ranks 4 4 3 -o factors.npz")
    assert status == 0 and "No entry is negative" in said
    saved = np.load("factors.npz")
    tensor = lr.Tucker(saved["core"], [saved[f"factor_{k}"] for k in range(3)])
    np.testing.assert_array_equal(tensor, lr.approximate(X, (4, 4, 3)).tensor)


@pytest.mark.parametrize(
    "line", ["compress cube.npy --bits-per-sample 2 -o", "approximate cube.npy --ranks 2 -o"]
)
def test_a_file_is_replaced_only_when_asked(lrnta, tmp_path, line):
    (mine := tmp_path / "mine.mat").write_text("mine")
    status, said = lrnta(f"{line} mine.mat")
    assert status == 2 and "already exists" in said and mine.read_text() == "mine"
    assert lrnta(f"{line} mine.mat --overwrite")[0] == 0 and mine.read_bytes() != b"mine"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("info missing.hdr", "no file"),
        ("decompress cube.npy out.npy", "not a .lrnta"),
        ("compress cube.npy --bits-per-sample 0.0001", "at least"),
        ("compress cube.npy cube.npy --ranks 2 --overwrite", "is the input"),
        ("approximate cube.npy --ranks 40 2 2", "at most 30"),
        ("approximate cube.npy --ranks 2 -o out.txt", ".npz or .mat"),
        ("reproduce hilbret", "no part 'hilbret'"),
        ("reproduce --image missing.mat", "no file"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_no_file(lrnta, tmp_path, line, cause):
    status, said = lrnta(line)
    assert status == 2 and cause in said and said.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["cube.npy"]


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_a_long_command_shows_progress_and_ctrl_c_leaves_no_file(tmp_path):
    np.save(tmp_path / "big.npy", np.random.default_rng(0).integers(0, 255, (900, 900, 90), "u1"))
    code = (
        "import signal, sys; from lrnta_core.cli import main;"
        "signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(main())"
    )
    command = [sys.executable, "-c", code, "compress", "big.npy", "--bits-per-sample", "4"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        assert "%" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130 and "Traceback" not in process.stderr.read()
    assert [path.name for path in tmp_path.iterdir()] == ["big.npy"]
