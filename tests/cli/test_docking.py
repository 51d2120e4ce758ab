import csv
import io
import json
import math
import struct

import numpy as np
import pytest
from PIL import Image

BASE = np.random.default_rng(1).uniform(0, [3, 2, 1.5], (6000, 3))
CORNER = (BASE * (np.arange(6000)[:, None] % 3 != np.arange(3))).astype("f4")
SHIFT = [0.05, -0.03, 0.02]


def pcd(points, data):
    count = len(points)
    header = (
        f"# .PCD v0.7\nFIELDS ring x y z\nSIZE 2 4 4 4\nTYPE U F F F\nWIDTH {count}\nHEIGHT 1\nDATA {data}\n".encode()
    )
    if data == "ascii":
        return header + "".join(f"7 {x} {y} {z}\n" for x, y, z in points).encode()
    if data == "binary":
        return header + b"".join(struct.pack("<Hfff", 7, *point) for point in points)
    plain = bytes(2 * count) + points.T.tobytes()
    literals = b"".join(bytes([len(plain[i : i + 32]) - 1]) + plain[i : i + 32] for i in range(0, len(plain), 32))
    return header + struct.pack("<II", len(literals), len(plain)) + literals


def ply(points, form, dtype):
    header = f"ply\nformat {form} 1.0\nelement vertex {len(points)}\n" + "".join(
        f"property double {a}\n" for a in "xyz"
    )
    header += "element face 0\nproperty list uchar int vertex_indices\nend_header\n"
    rows = points.astype(dtype).tobytes() if dtype else "".join(f"{x} {y} {z}\n" for x, y, z in points).encode()
    return header.encode() + rows


def ply_with_lists(points, form, order):
    """The lists differ in length, and lie between the coordinates."""
    properties = ["float x", "list ushort float histogram", "float y", "float z", "list uchar int views"]
    header = f"ply\nformat {form} 1.0\nelement vertex {len(points)}\n" + "".join(f"property {p}\n" for p in properties)
    rows = [(f"fH{i % 4}fffB", (x, i % 4, *[7] * (i % 4), y, z, 0)) for i, (x, y, z) in enumerate(points)]
    return f"{header}end_header\n".encode() + b"".join(
        struct.pack(order + kinds, *row) if order else f"{' '.join(map(str, row))}\n".encode() for kinds, row in rows
    )


FORMATS = {
    "ascii.pcd": lambda p: pcd(p, "ascii"),
    "notepad.pcd": lambda p: pcd(p, "ascii").decode().replace("\n", "\r\n").encode("utf-16"),
    "binary.pcd": lambda p: pcd(p, "binary"),
    "packed.pcd": lambda p: pcd(p, "binary_compressed"),
    "ascii.ply": lambda p: ply(p, "ascii", None),
    "edited.ply": lambda p: ply(p, "ascii", None).replace(b"\n", b" \r"),
    "little.ply": lambda p: ply(p, "binary_little_endian", "<f8"),
    "big.PLY": lambda p: ply(p, "binary_big_endian", ">f8"),
    "listed.ply": lambda p: ply_with_lists(p, "ascii", None),
    "listed-little.ply": lambda p: ply_with_lists(p, "binary_little_endian", "<"),
    "listed-big.ply": lambda p: ply_with_lists(p, "binary_big_endian", ">"),
    "scan.bin": lambda p: np.c_[p, np.ones(len(p))].astype("f4").tobytes(),
    "rows.csv": lambda p: ("Z;X;Y\n" + "".join(f"{z};{x};{y}\n" for x, y, z in p).replace(".", ",")).encode(
        "utf-8-sig"
    ),
}


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_registers_and_a_cut_file_is_refused(cairn, tmp_path, name):
    whole = FORMATS[name](np.r_[CORNER, np.array([[np.nan, 0, 0], [0, np.inf, 0]], "f4")])
    (tmp_path / name).write_bytes(whole)
    (tmp_path / "target.pcd").write_bytes(pcd(CORNER + SHIFT, "binary"))
    done = cairn("register", tmp_path / name, tmp_path / "target.pcd")
    assert "6000 points, and 2 dropped" in done.stderr
    np.testing.assert_allclose(np.loadtxt(io.StringIO(done.stdout)), np.c_[np.eye(4)[:, :3], [*SHIFT, 1]], atol=2e-3)
    (tmp_path / name).write_bytes(whole[:70] if name == "rows.csv" else whole[:-1001])
    assert name in cairn("register", tmp_path / name, tmp_path / "target.pcd", expect=2).stderr


def test_a_header_that_promises_too_much_is_refused(cairn, tmp_path):
    for count in (b"40000000", b"4000000000"):
        for data in ("ascii", "binary", "binary_compressed"):
            (tmp_path / "a.pcd").write_bytes(pcd(CORNER[:5], data).replace(b"WIDTH 5", b"WIDTH " + count))
            assert "a.pcd:" in cairn("register", tmp_path / "a.pcd", tmp_path / "a.pcd", expect=2).stderr


def test_planar_clouds_register_in_the_plane_on_cuda_too(cairn, tmp_path):
    outline = CORNER[:, :2][CORNER[:, 0] * CORNER[:, 1] == 0][:1500]
    turn = np.array([[math.cos(0.02), -math.sin(0.02)], [math.sin(0.02), math.cos(0.02)]])
    np.savetxt(tmp_path / "a.txt", outline)
    np.savetxt(tmp_path / "b.txt", outline @ turn.T + [0.5, 0.01])
    pair = ["register", tmp_path / "a.txt", tmp_path / "b.txt", "--json", "--initial-pose", 0.48, 0, 0]
    for options in ({}, {"program": "cairn-emulated"}):
        result = json.loads(cairn(*pair, "--device", "cuda" if options else "cpu", **options).stdout)
        assert (result["planar"], result["verdict"]) == (True, "registered")
        np.testing.assert_allclose(
            np.array(result["T_target_source"])[:2, [0, 1, 3]], np.c_[turn, [0.5, 0.01]], atol=1e-3
        )


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("formats/lamppost.pcd", 1771),
        ("formats/kaist03_000000.pcd", 37101),
        ("formats/milk.pcd", 12575),
        ("formats/room_scan1.pcd", 112586),
        ("formats/room_scan2.pcd", 112624),
        ("formats/samp24-utm.pcd", 7492),
        ("formats/bun10k.ply", 9992),
        ("small_gicp/source.ply", 69792),
        ("small_gicp/target.ply", 69088),
        ("semantickitti/00/velodyne/000005.bin", 123924),
    ],
)
def test_public_clouds_load_whole_and_register_onto_themselves(cairn, data, name, count):
    done = cairn("register", data / "clouds" / name, data / "clouds" / name)
    assert f" {count} points, and 0 dropped" in done.stderr
    np.testing.assert_allclose(np.loadtxt(io.StringIO(done.stdout)), np.eye(4), atol=1e-4)


def test_the_small_gicp_pair_lands_on_its_published_transform(cairn, data):
    folder = data / "clouds/small_gicp"
    ours = np.loadtxt(io.StringIO(cairn("register", folder / "source.ply", folder / "target.ply").stdout))
    error = np.linalg.inv(np.loadtxt(folder / "T_target_source.txt")) @ ours
    assert np.linalg.norm(error[:3, 3]) < 0.02 and np.abs(error[:3, :3] - np.eye(3)).max() < 0.004


def write_drive(path, crate, ys):
    """Sideways past a crate of 0.5 m in a room, facing along x, with exact odometry."""
    angles = np.radians(np.arange(181) - 90) + 1e-9
    way = np.c_[np.cos(angles), np.sin(angles)]
    lines = []
    for i, y in enumerate(ys):
        ranges = ((np.where(way > 0, [3, 1.6], [-1, -2.0]) - [0, y]) / way).min(1)
        enter, leave = ((np.subtract(crate, [0, y]) + side * np.sign(way) * 0.25) / way for side in (-1, 1))
        ranges = np.where((enter.max(1) < leave.min(1)) & (enter.max(1) > 0), enter.max(1), ranges)
        lines.append(f"FLASER 181 {' '.join(f'{r:.4f}' for r in ranges)} 0 {y} 0 0 {y} 0 {i / 10} host {i / 10}\n")
    path.write_text("".join(lines))


@pytest.fixture(scope="module")
def bay(cairn, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bay")
    sweep = 0.9 * np.sin(np.arange(70) / 11)
    write_drive(folder / "teach.log", (1.2, 0), sweep)
    write_drive(folder / "moved.log", (1.4, 0.1), sweep)
    write_drive(folder / "run.log", (1.4, 0.1), np.linspace(0.8, 0.58, 12))
    polygon = '=crate, "A"=0.7,-0.5,1.8,-0.6,1.8,0.6,0.7,0.5'
    cairn(
        "dock",
        "teach",
        "--log",
        folder / "teach.log",
        "--object",
        polygon,
        "--map-pose",
        0,
        0,
        0,
        "--out",
        folder / "a.dock",
    )
    return folder


def locate(cairn, model, bay, *arguments, **options):
    run = ["--model", model, "--log", bay / "run.log", "--initial-pose", 0.03, 0.76, 0.02, "--out", "-"]
    return np.loadtxt(io.StringIO(cairn("dock", "locate", *run, *arguments, **options).stdout))


def test_the_frame_moves_with_the_object_on_both_devices(cairn, bay, tmp_path):
    poses = locate(cairn, bay / "a.dock", bay, "--status", tmp_path / "status.csv")
    np.testing.assert_allclose(poses[-1, :3], [1.1, -0.2, 0.48], atol=0.008)
    rows = list(csv.DictReader((tmp_path / "status.csv").open()))
    assert (rows[0]["state"], rows[-1]["state"], rows[-1]["object"]) == ("searching", "tracking", '\'=crate, "A"')
    (tmp_path / "near.yaml").write_text("dock:\n  max_turn: 0\n  max_shift: 0.25\n")
    on_cuda = locate(
        cairn, bay / "a.dock", bay, "--device", "cuda", "--config", tmp_path / "near.yaml", program="cairn-emulated"
    )
    np.testing.assert_allclose(on_cuda[-1], poses[-1], atol=0.001)


def test_a_second_log_labels_the_object_and_show_draws_it(cairn, bay, tmp_path):
    logs = ["--log", bay / "teach.log", "--moved", bay / "moved.log"]
    cairn("dock", "teach", *logs, "--object", "crate", "--out", tmp_path / "b.dock")
    np.testing.assert_allclose(locate(cairn, tmp_path / "b.dock", bay)[-1, 1:3], [-0.2, 0.48], atol=0.008)
    assert "object 'crate'" in cairn("dock", "show", tmp_path / "b.dock", "--out", tmp_path / "b.png").stdout
    assert (np.asarray(Image.open(tmp_path / "b.png"))[:-100] == [213, 40, 0]).all(2).sum() > 100


def test_stream_and_localize_report_both_poses(cairn, bay, tmp_path):
    plan = np.zeros((80, 90), "u1")
    plan[4:76, 5:85] = 254
    Image.fromarray(plan).save(tmp_path / "room.png")
    (tmp_path / "room.yaml").write_text(
        "image: room.png\nresolution: 0.05\norigin: [-1.25, -2.2, 0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.2\n"
    )
    taught = ["--object", "crate=0.7,-0.5,1.8,0.5", "--map", tmp_path / "room.yaml", "--map-pose", 0.1, 0, 0]
    shown = cairn("dock", "teach", "--log", bay / "teach.log", *taught, "--out", tmp_path / "c.dock").stdout
    np.testing.assert_allclose([float(word) for word in shown.split()[-3:]], 0, atol=0.05)
    start = ["--map", tmp_path / "room.yaml", "--dock", tmp_path / "c.dock", "--initial-pose", 0, 0, 0]
    cairn(
        "localize", *start, "--log", bay / "moved.log", "--out", tmp_path / "o.tum", "--dock-status", tmp_path / "d.csv"
    )
    *_, replayed = csv.DictReader((tmp_path / "d.csv").open())
    lines = []
    for words in map(str.split, (bay / "moved.log").read_text().splitlines()):
        odometry = {"type": "odom", "t": float(words[-1]), "x": 0, "y": float(words[-5]), "yaw": 0}
        scan = {"type": "scan", "t": odometry["t"], "angle_min": -math.pi / 2, "angle_increment": math.pi / 180}
        lines += [odometry, {**scan, "range_max": 30, "ranges": list(map(float, words[2:183]))}, odometry]
    last = json.loads(cairn("stream", *start, input="\n".join(map(json.dumps, lines))).stdout.splitlines()[-1])
    assert (last["state"], last["x"]) == ("tracking", pytest.approx(0, abs=0.05))
    for pose in (replayed, last["docks"][0]):
        assert (pose["object"], pose["state"], float(pose["x"])) == (
            "crate",
            "tracking",
            pytest.approx(-0.2, abs=0.005),
        )


@pytest.mark.parametrize(
    ("outline", "cause"), [("a=5,5,6,6", "has 0 points"), ("a=1,2,3", "XMIN"), ("a=1,2,x,4", "'x'")]
)
def test_a_bad_outline_leaves_no_file(cairn, bay, tmp_path, outline, cause):
    done = cairn("dock", "teach", "--log", bay / "run.log", "--object", outline, "--out", tmp_path / "x.dock", expect=2)
    assert cause in done.stderr and not list(tmp_path.iterdir())
