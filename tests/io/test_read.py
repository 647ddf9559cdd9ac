"""Each format against samples written by other code, and the refusal of bad files."""

import json
import struct
import sys
import wave

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat, wavfile

import pysync
from pysync.io import RecordingError, RecordingWarning
from tests.support import gaussian

WIDE = [
    f"{kind}_{order}"
    for kind in ("f32", "f64", "i32", "i16", "u32", "u16")
    for order in ("le", "be")
]
SIGMF_TYPES = [field + kind for field in "rc" for kind in [*WIDE, "i8", "u8"]]
LEVELS = np.array([-1, -0.5, 0, 0.25, 0.5, 127 / 128, -0.125, 0.75])
PAIRS = LEVELS[::2] + 1j * LEVELS[1::2]


def encode(levels, name):
    """`name` is a SigMF datatype without its first letter."""
    bits = int(name[1:].split("_")[0])
    scale = 1 if name[0] == "f" else 2 ** (bits - 1)
    order = ">" if name.endswith("be") else "<"
    return ((levels + (name[0] == "u")) * scale).astype(f"{order}{name[0]}{bits // 8}").tobytes()


def write(path, data):
    path.write_bytes(data)
    return path


def write_sigmf(folder, data, captures=(), **fields):
    overall = {f"core:{key}": value for key, value in {"version": "1.2.5", **fields}.items()}
    listed = [{f"core:{key}": value for key, value in each.items()} for each in captures]
    write(folder / "a.sigmf-data", data)
    return write(
        folder / "a.sigmf-meta", json.dumps({"global": overall, "captures": listed}).encode()
    )


def write_mat73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            stored = values.T
            if np.iscomplexobj(values):
                stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
            file.create_dataset(name, data=stored).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("name", SIGMF_TYPES)
def test_every_sigmf_datatype_by_either_file_or_as_raw(tmp_path, name):
    meta = write_sigmf(tmp_path, encode(LEVELS, name[1:]), datatype=name, sample_rate=48e3)
    data = meta.with_suffix(".sigmf-data")
    for recording in (pysync.read(meta), pysync.read(data), pysync.read(data, name, 48e3)):
        np.testing.assert_array_equal(recording[:], PAIRS if name[0] == "c" else LEVELS)
        assert (recording.sample_rate, recording.format) == (48e3, name)


@pytest.mark.parametrize(
    ("extension", "name"),
    [
        ("cf32", "f32"),
        ("CFILE", "f32"),
        ("fc64", "f64"),
        ("cs16", "i16"),
        ("cs8", "i8"),
        ("cu8", "u8"),
    ],
)
def test_raw_files_go_by_their_extension(tmp_path, extension, name):
    path = write(tmp_path / f"é a.{extension}", b"head" + encode(LEVELS, name))
    recording = pysync.read(path, header_bytes=4)
    np.testing.assert_array_equal(recording[:], PAIRS)
    assert recording[:].dtype == (np.complex128 if name == "f64" else np.complex64)
    assert recording.sample_rate is None


@given(index=st.slices(50))
def test_slices_behave_as_an_arrays(tmp_path, index):
    values = np.arange(50, dtype="<f4")
    recording = pysync.read(write(tmp_path / "a.f32", values.tobytes()))
    np.testing.assert_array_equal(recording[index], values[index])
    assert (len(recording), recording[-2]) == (50, 48)


def test_sigmf_channels_headers_and_trailing_bytes(tmp_path):
    data = b"HEAD" + encode(LEVELS[:4], "u8") + b"HD" + encode(LEVELS[4:], "u8") + b"END"
    captures = [
        {"sample_start": 100, "header_bytes": 4, "frequency": 1e9},
        {"sample_start": 102, "header_bytes": 2},
    ]
    fields = {"datatype": "ru8", "num_channels": 2, "trailing_bytes": 3, "offset": 100}
    recording = pysync.read(write_sigmf(tmp_path, data, captures, **fields))
    np.testing.assert_array_equal(recording[1:], LEVELS.reshape(4, 2).T[:, 1:])
    assert (recording.antennas, recording.center_frequency) == (2, 1e9)


@pytest.mark.parametrize("kind", ["u1", "i2", "i4", "f4", "f8"])
@pytest.mark.parametrize("channels", [1, 2])
def test_wav_is_real_or_iq(tmp_path, kind, channels):
    values = np.frombuffer(encode(LEVELS, f"{kind[0]}{8 * int(kind[1])}"), kind)
    wavfile.write(tmp_path / "a.wav", 8000, values.reshape(-1, channels))
    recording = pysync.read(tmp_path / "a.wav")
    np.testing.assert_array_equal(recording[:], PAIRS if channels == 2 else LEVELS)
    assert recording.sample_rate == 8000


def test_wav_of_24_bits_with_other_chunks_or_no_size(tmp_path):
    path = tmp_path / "a.wav"
    with wave.open(str(path), "wb") as file:
        file.setparams((2, 3, 8000, 0, "NONE", ""))
        file.writeframes(
            b"".join(int(x * 2**23).to_bytes(3, "little", signed=True) for x in LEVELS)
        )
    plain = path.read_bytes()
    odd_chunk = b"auxi" + struct.pack("<I", 3) + b"abc\0"
    sizes = b"ds64" + struct.pack("<IQQQI", 28, 0, 24, 4, 0)
    rf64 = b"RF64" + plain[4:12] + sizes + plain[12:40] + b"\xff" * 4 + plain[44:] + odd_chunk
    unfinished = plain[:40] + bytes(4) + plain[44:]
    for data in (plain, plain[:36] + odd_chunk + plain[36:] + odd_chunk, unfinished, rf64):
        np.testing.assert_array_equal(pysync.read(write(path, data))[:], PAIRS)


@pytest.mark.parametrize("save", [lambda path, **arrays: savemat(path, arrays), write_mat73])
@pytest.mark.parametrize("shape", [(1, 40), (40, 1), (3, 40), (40, 3)])
def test_mat_takes_the_one_array_with_time_along_its_longer_axis(tmp_path, rng, save, shape):
    values = gaussian(rng, *shape)
    save(tmp_path / "a.mat", rx=values, fs=np.array([[20e6]]))
    expected = (values if shape[1] == 40 else values.T).squeeze()
    np.testing.assert_array_equal(pysync.read(tmp_path / "a.mat")[5:30], expected[..., 5:30])

    save(tmp_path / "b.mat", rx=values, tx=values.real)
    with pytest.raises(RecordingError, match=r"several arrays.*rx \(.*tx \("):
        pysync.read(tmp_path / "b.mat")
    np.testing.assert_array_equal(pysync.read(tmp_path / "b.mat", variable="tx")[:], expected.real)


def test_integer_arrays_have_full_scale_one(tmp_path):
    values = np.tile(LEVELS * 2**15, 4).astype(">i2")
    savemat(tmp_path / "a.mat", {"rx": values})
    np.save(tmp_path / "a.npy", values)
    for name in ("a.mat", "a.npy"):
        np.testing.assert_array_equal(pysync.read(tmp_path / name)[:8], LEVELS)


def test_a_missing_extra_gives_the_install_command(tmp_path, monkeypatch):
    write_mat73(tmp_path / "a.mat", rx=np.ones((1, 40)))
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match=r"needs h5py.*pip install .*\[hdf5\]"):
        pysync.read(tmp_path / "a.mat")


def test_a_partial_last_sample_is_dropped_with_a_warning(tmp_path):
    with pytest.warns(RecordingWarning, match="3 of 4 bytes"):
        assert len(pysync.read(write(tmp_path / "a.cs16", bytes(11)))) == 2


def test_a_file_that_shrinks_is_not_read_as_garbage(tmp_path):
    recording = pysync.read(write(tmp_path / "a.cs8", bytes(100)))
    write(tmp_path / "a.cs8", bytes(10))
    with pytest.raises(RecordingError, match="shorter"):
        recording[:]


@pytest.mark.parametrize(
    ("name", "data", "options", "message"),
    [
        ("a.cs8", None, {}, "No such file"),
        ("a.cs8", b"", {}, "is empty"),
        ("a.cf32", b"abc", {}, "holds no samples"),
        ("a.bin", bytes(8), {}, "--format"),
        ("a.bin", bytes(8), {"format": "cs12"}, "format must be one of"),
        ("a.cs8", bytes(8), {"header_bytes": 9}, "fewer than its header"),
        ("a.cs8", bytes(8), {"header_bytes": -1}, "header_bytes must be"),
        ("a.cs8", bytes(8), {"sample_rate": 0}, "sample_rate must be above zero"),
        ("a.cs8", bytes(8), {"variable": "x"}, r"not a \.mat file"),
        ("a.wav", bytes(64), {}, "does not begin as a WAV"),
        ("a.wav", bytes(64), {"format": "cs16"}, "describes itself"),
        ("a.wav", b"RIFF\0\0\0\0WAVEfmt ", {}, "no data chunk"),
        ("a.mat", b"not a MATLAB file" * 20, {}, "not a readable MATLAB file"),
        ("a.npy", b"\x80\x04pickle" * 20, {}, "not a readable NumPy file"),
        ("a.sigmf-data", bytes(8), {}, "a.sigmf-meta is missing"),
        ("a.sigmf-meta", b"{", {}, "not SigMF metadata"),
        ("a.sigmf-meta", b"[" * 10**5, {}, "not SigMF metadata"),
        ("a.sigmf-meta", b'{"global": {"core:datatype": "ci8"}}', {}, "dataset.*is missing"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_refused_with_the_cause(tmp_path, name, data, options, message):
    path = tmp_path / name if data is None else write(tmp_path / name, data)
    with pytest.raises(ValueError, match=message):
        pysync.read(path, **options)


@pytest.mark.parametrize(
    "field",
    [{"datatype": "ci12"}, {"sample_rate": "fast"}, {"num_channels": 0}, {"dataset": "../a.bin"}],
)
def test_bad_sigmf_fields_are_named(tmp_path, field):
    with pytest.raises(RecordingError, match=f"core:{next(iter(field))} must be"):
        pysync.read(write_sigmf(tmp_path, bytes(8), **{"datatype": "ci8", **field}))
