"""One signal in every format, as other libraries and programs write it."""

# ruff: noqa: E501

import json
import struct
import warnings
import zlib

import hdf5storage
import numpy as np
import scipy.io
import sigmf
import soundfile
from scipy.io import wavfile

RATE, CENTRE = 48_000, 433_920_000
SIGMF_TYPES = [
    f"c{kind}_{order}"
    for kind in ("f32", "f64", "i32", "i16", "u32", "u16")
    for order in ("le", "be")
] + ["ci8", "cu8"]


def pairs(samples):
    return np.column_stack([samples.real, samples.imag])


def stored(values, dtype):
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return values.astype(dtype)
    half = 2 ** (8 * dtype.itemsize - 1)
    return np.rint(values.astype(float) * half + half * (dtype.kind == "u")).astype(dtype)


def raw(dtype):
    return lambda path, x: stored(pairs(x), dtype).tofile(path)


def write_sigmf(path, x, datatype="cf32_le"):
    kind, _, order = datatype[1:].partition("_")
    dtype = f"{'>' if order == 'be' else '<'}{kind[0]}{int(kind[1:]) // 8}"
    data = path.with_name("a.sigmf-data")
    stored(pairs(x) if datatype[0] == "c" else x.real, dtype).tofile(data)
    with warnings.catch_warnings(action="ignore"):
        file = sigmf.SigMFFile(
            data_file=data, global_info={"core:datatype": datatype, "core:sample_rate": RATE}
        )
        file.add_capture(0, {"core:frequency": CENTRE})
        file.tofile(path)
    if path.suffix != ".sigmf-meta":
        data.unlink()


def with_headers(path, x):
    half, data = x.size // 2, x.astype("<c8")
    path.with_name("a.dat").write_bytes(
        b"HEAD!" + data[:half].tobytes() + b"abc" + data[half:].tobytes() + b"zz"
    )
    fields = {"datatype": "cf32_le", "sample_rate": RATE, "dataset": "a.dat", "trailing_bytes": 2}
    captures = [
        {"core:sample_start": 0, "core:header_bytes": 5},
        {"core:sample_start": half, "core:header_bytes": 3},
    ]
    document = {"global": {f"core:{k}": v for k, v in fields.items()}, "captures": captures}
    path.write_text(json.dumps(document), "utf-16")


def sound(subtype, container="WAV"):
    return lambda path, x: soundfile.write(path, pairs(x), RATE, subtype, format=container)


def hdsdr(path, x, claimed=None):
    """An odd chunk and `auxi` ahead of the samples, and a list behind them unless it crashed."""
    wavfile.write(path, RATE, stored(pairs(x), "<i2"))
    plain = path.read_bytes()
    extra = b"JUNK\3\0\0\0abc\0auxi\xa4\0\0\0" + bytes(32) + struct.pack("<I", CENTRE) + bytes(128)
    size = plain[40:44] if claimed is None else struct.pack("<I", claimed)
    tail = b"LIST\4\0\0\0INFO" if claimed is None else b""
    path.write_bytes(plain[:36] + extra + b"data" + size + plain[44:] + tail)


def sdrangel(bits):
    def write(path, x):
        header = struct.pack("<IQQII", RATE, CENTRE, 1700000000000, bits, 0)
        values = np.rint(pairs(x) * 2 ** (bits - 1)).astype("<i2" if bits == 16 else "<i4")
        path.write_bytes(header + struct.pack("<I", zlib.crc32(header)) + values.tobytes())

    return write


def mat(make, **options):
    return lambda path, x: scipy.io.savemat(
        path, make(x) | {"Fs": RATE}, appendmat=False, **options
    )


def mat73(make):
    return lambda path, x: hdf5storage.savemat(str(path), make(x) | {"fs": float(RATE)})


def text(columns, encoding="utf-8", comma=False, **options):
    def write(path, x):
        np.savetxt(path, columns(x), **{"fmt": "%.7g", "comments": ""} | options)
        content = path.read_text()
        path.write_text(content.replace(".", ",") if comma else content, encoding, newline="\r\n")

    return write


def timed(x):
    return np.column_stack([np.arange(x.size) / RATE, x.real, x.imag])


#: For each: the file's name, its writer, the bits of a value, and whether it states its rate.
FILES = {
    "cf32": ("a.CFile", raw("<f4"), 24, False),
    "cf64": ("a.cf64", raw("<f8"), 24, False),
    "cs16": ("a.CS16", raw("<i2"), 16, False),
    "cs8": ("a.cs8", raw("i1"), 8, False),
    "cu8": ("g001_433.92M_48k.cu8", lambda p, x: np.rint(128 * pairs(x) + 127.5).astype("u1").tofile(p), 8, True),
    "gqrx": (f"gqrx_20240101_120000_{CENTRE}_{RATE}_fc.raw", raw("<f4"), 24, True),
    **{
        name: ("a.sigmf-meta", lambda p, x, name=name: write_sigmf(p, x, name), min(int(name[2:4]), 24), True)
        for name in SIGMF_TYPES
    },
    "archive": ("a.sigmf", write_sigmf, 24, True),
    "archive-gz": ("a.sigmf.gz", write_sigmf, 24, True),
    "archive-zip": ("a.sigmf.zip", write_sigmf, 24, True),
    "header-bytes": ("a.sigmf-meta", with_headers, 24, True),
    "wav-8": ("a.wav", sound("PCM_U8"), 8, True),
    "wav-16": ("a.WAV", sound("PCM_16"), 16, True),
    "wav-24": ("a.wav", sound("PCM_24", "WAVEX"), 24, True),
    "wav-32": ("a.wav", sound("PCM_32"), 24, True),
    "wav-float": ("a.wav", sound("FLOAT"), 24, True),
    "wav-double": ("a.wav", sound("DOUBLE", "WAVEX"), 24, True),
    "rf64": ("a.wav", sound("PCM_16", "RF64"), 16, True),
    "auxi": ("a.wav", hdsdr, 16, True),
    **{
        f"wav-claims-{size}": ("a.wav", lambda p, x, size=size: hdsdr(p, x, size), 16, True)
        for size in (0, 4000, 2**32 - 1)
    },
    "sdriq-16": ("a.sdriq", sdrangel(16), 16, True),
    "sdriq-24": ("a.sdriq", sdrangel(24), 24, True),
    "mat-4": ("a.mat", mat(lambda x: {"x": x.astype(complex)}, format="4"), 24, True),
    "mat-5": ("a.MAT", mat(lambda x: {"note": "text", "t": timed(x)[:, 0], "x": x}), 24, True),
    "mat-7": ("a.mat", mat(lambda x: {"x": x.astype(complex)}, do_compression=True), 24, True),
    "mat-columns": ("a.mat", mat(lambda x: {"x": stored(pairs(x), "i2")}), 16, True),
    "mat-rows": ("a.mat", mat(lambda x: {"x": pairs(x).T}), 24, True),
    "mat-i-q": ("a.mat", mat(lambda x: {"I": x.real, "Q": x.imag}), 24, True),
    "mat-struct": ("a.mat", mat(lambda x: {"s": {"a": "b", "iq": x}}, do_compression=True), 24, True),
    "mat-7.3": ("a.mat", mat73(lambda x: {"x": x[:, None], "note": "n" * 99}), 24, True),
    "mat-7.3-row": ("a.mat", mat73(lambda x: {"s": {"x": x.astype(complex)}}), 24, True),
    "mat-7.3-columns": ("a.mat", mat73(lambda x: {"x": pairs(x)}), 24, True),
    "mat-7.3-rows": ("a.mat", mat73(lambda x: {"x": pairs(x).T}), 24, True),
    "npy": ("a.npy", np.save, 24, False),
    "npy-big": ("a.npy", lambda p, x: np.save(p, x.astype(">c16")[None]), 24, False),
    "npy-columns": ("a.npy", lambda p, x: np.save(p, stored(pairs(x), "i2")), 16, False),
    "npy-rows": ("a.npy", lambda p, x: np.save(p, pairs(x).T.copy()), 24, False),
    "npy-fortran": ("a.npy", lambda p, x: np.save(p, np.asfortranarray(pairs(x))), 24, False),
    "csv": ("a.csv", text(pairs, delimiter=","), 20, False),
    "csv-q-first": ("a.CSV", text(lambda x: pairs(x)[:, ::-1], "utf-8-sig", delimiter=",", header='"Q","I"'), 20, False),
    "csv-german": ("a.csv", text(pairs, "cp1252", True, delimiter=";", header="Meßreihe 3\nSample rate;48000\nRe;Im"), 20, True),
    "csv-timed": ("a.txt", text(timed, "utf-16", delimiter="\t", fmt="%.10g", header="Time (s)\tI\tQ"), 20, True),
    "csv-indexed": ("a.csv", text(lambda x: timed(x) * [RATE, 1, 1], delimiter=",", header=",0,1"), 20, False),
    "csv-spaced": ("a.txt", text(pairs), 20, False),
    "csv-complex": ("a.csv", text(lambda x: x), 20, False),
    "csv-matlab": ("a.csv", text(lambda x: x, fmt="%.7g%+.7gi"), 20, False),
}  # fmt: skip


def write(name, folder, samples):
    path = folder / FILES[name][0]
    FILES[name][1](path, samples)
    return path
