"""Synthetic records, and writers of each file format."""

from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

ORIGIN = datetime(2020, 3, 1, 18, 30, 20, tzinfo=UTC)  # The next day in Japan.
RATE_HZ = 100


def shaking(seed=0, p_s=15.0, s_s=22.0, duration_s=60, noise_gal=0.002):
    """North, east and up in gal: noise, a P wave and an S wave with its coda."""
    rng = np.random.default_rng(seed)
    time_s = np.arange(duration_s * RATE_HZ) / RATE_HZ
    frequency_hz = np.fft.rfftfreq(len(time_s), 1 / RATE_HZ)
    shape = frequency_hz**2 / (1 + frequency_hz**2) * np.exp(-frequency_hz / 8)

    def wave(onset_s, sizes):
        white = rng.normal(size=(3, len(time_s)))
        coloured = np.fft.irfft(np.fft.rfft(white) * shape)
        envelope = np.exp(-(time_s - onset_s).clip(0) / 3) * (time_s >= onset_s)
        return coloured * envelope * np.array(sizes)[:, None]

    noise = rng.normal(scale=noise_gal, size=(3, len(time_s)))
    return wave(p_s, [4, 4, 10]) + wave(s_s, [60, 40, 20]) + noise


def write_nied(
    folder,
    gal,
    *,
    station="ABC001",
    directions=("N-S", "E-W", "U-D"),
    start_s=-6,
    origin=ORIGIN,
):
    """Write three files. The station is 50 km from the epicentre."""
    jst = timedelta(hours=9)
    trigger = ORIGIN + jst + timedelta(seconds=start_s + 15)
    paths = []
    for samples, direction in zip(gal, directions, strict=False):
        counts = np.round(samples * 6182761 / 3920).astype(int) - 12000
        fields = {
            "Origin Time": f"{origin + jst:%Y/%m/%d %H:%M:%S}",
            "Lat.": 36.0,
            "Long.": 140.0,
            "Depth. (km)": 10,
            "Mag.": 5.2,
            "Station Code": station,
            "Station Lat.": 36.4506,
            "Station Long.": 140.0,
            "Station Height(m)": 12,
            "Record Time": f"{trigger:%Y/%m/%d %H:%M:%S}",
            "Sampling Freq(Hz)": "100Hz",
            "Duration Time(s)": len(counts) // RATE_HZ,
            "Dir.": direction,
            "Scale Factor": "3920(gal)/6182761",
            "Max. Acc. (gal)": f"{np.abs(samples - samples.mean()).max():.3f}",
            "Last Correction": f"{trigger:%Y/%m/%d %H:%M:%S}",
            "Memo.": "",
        }
        lines = [f"{name:<18}{value}" for name, value in fields.items()]
        lines += [
            " ".join(f"{c:8d}" for c in counts[i : i + 8])
            for i in range(0, len(counts), 8)
        ]
        paths.append(folder / f"{station}2003020330.{direction.replace('-', '')}")
        paths[-1].write_text("\n".join(lines) + "\n")
    return paths


def write_jma(path, gal, *, encoding="cp932"):
    header = [
        "SITE CODE= 9ZZ試験市  ,36.0000,140.0000, 10,5.2,43892.1460648,  8.8, 15.2",
        " LAT.=   36.4506",
        " LON.=  140.0000",
        " SAMPLING RATE= 100Hz",
        " UNIT  = gal(cm/s/s)",
        "INITIAL TIME = 2020 03 02 03 30 14",
        " NS,EW,UD",
    ]
    rows = [f"{n:.4f},{e:.4f},{u:.4f}" for n, e, u in gal.T]
    path.write_bytes("\r\n".join([*header, *rows, ""]).encode(encoding))
    return path


def stream_of(samples, *, station="SYN", channels=("HNN", "HNE", "HNZ"), start_s=-6):
    obspy = pytest.importorskip("obspy")
    header = {
        "network": "XX",
        "station": station,
        "sampling_rate": RATE_HZ,
        "starttime": obspy.UTCDateTime(ORIGIN) + start_s,
    }
    return obspy.Stream(
        obspy.Trace(np.ascontiguousarray(row), header | {"channel": channel})
        for row, channel in zip(samples, channels, strict=False)
    )


@pytest.fixture(scope="session")
def make():
    pytest.importorskip("obspy")
    return SimpleNamespace(
        origin=ORIGIN, shaking=shaking, nied=write_nied, jma=write_jma, stream=stream_of
    )
