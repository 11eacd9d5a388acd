import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import lrnta_core as lr
from lrnta_core.cli import main
from tests.app.support import dark_cube
from tests.method.support import distance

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
    ("line", "name"),
    [
        ("compress cube.npy --bits-per-sample 2 -o", "mine.lrnta"),
        ("approximate cube.npy --ranks 2 -o", "mine.mat"),
        ("approximate cube.npy --ranks 2 --report", "mine.html"),
    ],
)
def test_a_file_is_replaced_only_when_asked(lrnta, tmp_path, line, name):
    (mine := tmp_path / name).write_text("mine")
    mine.chmod(0o640)
    status, said = lrnta(f"{line} {name}")
    assert status == 2 and "already exists" in said and mine.read_text() == "mine"
    assert lrnta(f"{line} {name} --overwrite")[0] == 0 and mine.read_bytes() != b"mine"
    assert mine.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("compress a.tif -o b.tif --relative-error 0.1", "no .lrnta file"),
        ("compress s.hdr -o s.img --relative-error 0.1", "no .lrnta file"),
        ("compress odd.hdr --relative-error 0.1", "a part of it"),
        ("approximate in -o in/x.mat --ranks 2", "a part of it"),
        ("approximate in/x.mat -o link.mat --ranks 2", "is the input"),
        ("decompress packed.img packed.hdr", "is the input"),
        ("reproduce image --image s.hdr -o s.img", "a part of it"),
    ],
)
def test_no_command_replaces_a_scene_or_a_part_of_its_input(lrnta, tmp_path, line, cause):
    (tmp_path / "in").mkdir()
    for name in ("a.tif", "b.tif", "s.hdr", "odd.hdr", "in/x.mat"):
        lr.export(X, name)
    os.rename("odd.img", "odd.lrnta")
    os.symlink("in/x.mat", "link.mat")
    (tmp_path / "packed.img").write_bytes(lr.compress(X, relative_error=0.1))
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    status, said = lrnta(f"{line} --overwrite")
    assert status == 2 and cause in said
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


def test_an_undeclared_fill_is_refused_until_it_is_declared(lrnta):
    np.save("filled.npy", np.where(X.max() == X, np.finfo("f4").min, X).astype("f4"))
    with pytest.warns(UserWarning, match="looks like a no-data value"):
        status, said = lrnta("compress filled.npy --bits-per-sample 4")
    assert status == 2 and "--no-data=-3.40282e+38" in said
    assert lrnta("compress filled.npy --relative-error 0.01 --no-data=-3.40282e+38")[0] == 0
    back = lr.load("filled.lrnta")
    assert distance(back.values, np.where(X.max() == X, 0, X)) <= 0.0101 and not back.valid.all()


LOADED = """
import sys
from lrnta_core.cli import main
try:
    sys.exit(main(sys.argv[1:]))
finally:
    print(*sys.modules)
"""


@pytest.mark.parametrize(
    ("line", "needless"),
    [
        ("--version", {"numpy", "tqdm", "lrnta_core.method"}),
        ("--help", {"numpy", "tqdm", "lrnta_core.method"}),
        ("approximate cube.npy --ranks 2", {"lrnta_core.app", "numba", "plotly", "streamlit"}),
    ],
)
def test_a_command_imports_only_what_it_needs(tmp_path, line, needless):
    np.save(tmp_path / "cube.npy", X)
    command = [sys.executable, "-c", LOADED, *line.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "lrnta_core.cli" in loaded
    assert not loaded & needless


# Run with -B: under the limit, Python would cache modules cut short, and break later imports.
FULL_DISK = """
import resource, sys
from lrnta_core.cli import main
from lrnta_core.scenes.io.files import limits
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
for name in "b.hdr", "b.tif", "b.nc", "b.npy", "b.mat", "large.mat":
    limits.LAZY_ENTRIES = 0 if name == "large.mat" else 1 << 25
    assert main(["decompress", "a.lrnta", name]) == 2
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
assert main(["decompress", "a.lrnta", "early.nc"]) == 2
assert main(["approximate", "a.lrnta", "--ranks", "3", "-o", "b.npz"]) == 2
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sets a POSIX limit")
def test_a_failed_write_names_its_file_and_leaves_nothing(tmp_path):
    (tmp_path / "a.lrnta").write_bytes(lr.compress(X, relative_error=0.1))
    done = subprocess.run(
        [sys.executable, "-B", "-c", FULL_DISK], cwd=tmp_path, capture_output=True, text=True
    )
    names = ["b.hdr and b.img", "b.tif", "b.nc", "b.npy", "b.mat", "large.mat", "early.nc", "b.npz"]
    said = [line for line in done.stderr.splitlines() if not line.endswith(" so far")]
    assert said == [f"lrnta: Cannot write {n}: File too large." for n in names]
    assert done.returncode == 0 and [path.name for path in tmp_path.iterdir()] == ["a.lrnta"]


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_sigterm_while_writing_leaves_no_file(lrnta, tmp_path, monkeypatch):
    def terminate(_):
        assert list(tmp_path.glob("*.part")) and callable(signal.getsignal(signal.SIGTERM))
        signal.raise_signal(signal.SIGTERM)

    (tmp_path / "a.lrnta").write_bytes(lr.compress(X, relative_error=0.1))
    monkeypatch.setattr(os, "fsync", terminate)
    with pytest.raises(SystemExit, match="143"):
        lrnta("decompress a.lrnta b.hdr")
    assert sorted(os.listdir()) == ["a.lrnta", "cube.npy"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("info missing.hdr", "no file"),
        ("decompress cube.npy out.npy", "not a .lrnta"),
        ("compress cube.npy --bits-per-sample 0.0001", "at least"),
        ("compress cube.npy cube.npy --ranks 2 --overwrite", "is the input"),
        ("approximate cube.npy --ranks 40 2 2", "at most 30"),
        ("approximate cube.npy --ranks 2 -o out.txt", ".npz or .mat"),
        ("reproduce hilbert -o fig.pdf", ".html"),
        ("approximate cube.npy --ranks 2 --report run.pdf", ".html"),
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
