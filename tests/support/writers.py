"""Writes samples of shape (frames, channels) in other programs' formats, by their libraries
where there are any."""

import gzip
import struct
from datetime import datetime, timedelta

import numpy as np
import pytest

START = datetime(2024, 5, 14, 10)


def write_csv_gz(path, samples, rate_hz):
    with gzip.open(path, "wb", compresslevel=1) as file:
        np.savetxt(file, np.c_[np.arange(len(samples)) / rate_hz, samples], "%.9g", ",")


def write_xlsx(path, samples, rate_hz):
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Запись")
    sheet.append(["Время, с", *(f"U{n}" for n in range(samples.shape[1]))])
    for row in np.c_[np.arange(len(samples)) / rate_hz, samples].tolist():
        sheet.append(row)
    book.save(path)


def write_mat(path, variables, **options):
    from scipy.io import savemat

    savemat(path, variables, **options)


def write_mat73(path, variables):
    """As MATLAB lays it out: transposed, with a list of structures as arrays of references."""
    h5py = pytest.importorskip("h5py")

    def put(group, name, value):
        if isinstance(value, dict):
            for field, member in value.items():
                put(group.require_group(name), field, member)
        elif isinstance(value, list):
            store = group.file.require_group("#refs#")
            for field in value[0]:
                members = [put(store, str(len(store)), each[field]).ref for each in value]
                group.require_group(name).create_dataset(field, data=members, dtype=h5py.ref_dtype)
        else:
            is_text = isinstance(value, str)
            array = np.frombuffer(value.encode("utf-16-le"), "<u2") if is_text else value
            group.create_dataset(name, data=np.atleast_2d(array).T, compression=1, fletcher32=True)
            group[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
        return group[name]

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(116) + bytes(8) + b"\0\2IM")


def write_lvm(path, samples, rate_hz, rows=1000, times="No", pause_s=0, restarts=False, mark="."):
    """A header before every `rows`, and a pause after the first of them."""
    count = samples.shape[1]
    with path.open("w", encoding="cp1251", newline="\r\n") as file:
        file.write(f"LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t{mark}\n")
        file.write(f"X_Columns\t{times}\nDescription\tTrip\n7 of 9\n***End_of_Header***\t\n")
        for first in range(0, len(samples), rows):
            start_s = first / rate_hz + (pause_s if first else 0)
            clock, x0 = START + timedelta(seconds=start_s), 0 if restarts else start_s
            settings = {"Samples": rows, "Date": f"{clock:%Y/%m/%d}", "Time": f"{clock:%T.%f}0001"}
            settings |= {"X0": f"{x0:.16E}", "Delta_X": f"{1 / rate_hz:.6f}"}
            lines = ["\t", f"Channels\t{count}\t"]
            lines += [key + f"\t{value}" * count for key, value in settings.items()]
            between = "\tX_Value\t" if times == "Multi" else "\t"
            titles = between.join(f"Канал {n}" for n in range(count))
            lines += ["***End_of_Header***\t", f"X_Value\t{titles}\tComment"]
            for n, row in enumerate(samples[first : first + rows].tolist()):
                time = "" if times == "No" else f"{x0 + n / rate_hz:.6f}"
                between = f"\t{time}\t" if times == "Multi" else "\t"
                lines.append(f"{time}\t" + between.join(f"{value:.9f}" for value in row))
            file.write("\n".join([*lines, ""]).replace(".", mark))


def write_comtrade(path, samples, rates, coding="BINARY", step_us=500, numbers=None):
    """`rates` are the lines `rate,last sample`. A `.cff` takes both parts."""
    count = samples.shape[1]
    lines = ["Депо,recorder,1999", f"{count + 3},{count}A,3D"]
    lines += [f"{n + 1},Катушка {n},,,V,{2**-15!r},0.5,,-32767,32767,1,1,S" for n in range(count)]
    lines += [f"{n + 1},relay,,,0" for n in range(3)]
    lines += ["50", str(len(rates)), *(rates or [f"0,{len(samples)}"])]
    lines += [f"{START:%d/%m/%Y,%T.%f}"] * 2 + [coding, "1", ""]
    config = "\r\n".join(lines).encode("cp1251")
    numbers = np.arange(len(samples)) if numbers is None else numbers
    stored = np.rint((samples - 0.5) * 2**15)
    if coding == "ASCII":
        table = np.c_[numbers + 1, numbers * step_us, stored].astype(int).tolist()
        data = "".join(",".join(map(str, row)) + ",0,1,0\r\n" for row in table).encode()
    else:
        kind = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}[coding]
        rows = np.zeros(
            len(samples), [("n", "<u4"), ("t", "<u4"), ("x", kind, (count,)), ("d", "<u2")]
        )
        rows["n"], rows["t"], rows["x"] = numbers + 1, numbers * step_us, stored
        data = rows.tobytes()
    if path.suffix == ".cff":
        parts = (
            b"--- file type: CFG ---\r\n%b--- file type: INF ---\r\n--- file type: DAT %b ---\r\n"
        )
        size = "" if coding == "ASCII" else f": {len(data)}"
        path.write_bytes(parts % (config, f"{coding}{size}".encode()) + data)
    else:
        path.write_bytes(config)
        path.with_suffix(".dat").write_bytes(data)


def write_keysight(path, samples, rate_hz):
    waveforms = b"".join(
        struct.pack("<5If3d64x16s12x", 140, 1, 1, len(column), 1, 0, 0, 1 / rate_hz, 0, b"%d" % n)
        + struct.pack("<IHHI", 12, 1, 4, 4 * len(column))
        + column.astype("<f4").tobytes()
        for n, column in enumerate(samples.T, 1)
    )
    path.write_bytes(
        struct.pack("<4sII", b"AG10", 12 + len(waveforms), samples.shape[1]) + waveforms
    )


def write_media(path, samples, rate_hz, container="ipod", codec="aac", **options):
    """The first channel."""
    av = pytest.importorskip("av")
    with av.open(str(path), "w", container, options=options) as file:
        stream = file.add_stream(codec, rate_hz, layout="mono")
        stream.bit_rate = 48_000
        for start in range(0, len(samples), 1 << 16):
            piece = samples[None, start : start + (1 << 16), 0].astype(np.float32)
            frame = av.AudioFrame.from_ndarray(piece, "fltp", "mono")
            frame.sample_rate, frame.pts = rate_hz, start
            file.mux(stream.encode(frame))
        file.mux(stream.encode(None))
