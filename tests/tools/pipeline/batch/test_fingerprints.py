import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cabsig.configs
from cabsig.configs.receivers import load_receivers
from cabsig.configs.runtime.settings import Settings
from cabsig.configs.systems.alsn import load_alsn_config
from cabsig.tools.pipeline.batch.fingerprints import (
    code_digest,
    fingerprint_and_size,
    run_fingerprint,
)
from support.archive import install_trap, on_search_path


@pytest.mark.parametrize(
    ("name", "companion"),
    [
        ("a.wav", "a.wav"),
        ("a.wav", "a.truth.csv"),
        ("a.par", "a.DAT"),
        ("a.dat", "a.par"),
        ("a.sigmf-meta", "a.sigmf-data"),
    ],
)
def test_each_file_of_a_recording_counts(tmp_path, name, companion):
    def fingerprint():
        return fingerprint_and_size(tmp_path / name, True, "")[0]

    (tmp_path / name).touch()
    fingerprints = set()
    for content, time_ns in (("x", 10**18), ("xx", 10**18), ("xx", 2 * 10**18)):
        (tmp_path / companion).write_text(content)
        os.utime(tmp_path / companion, ns=(time_ns, time_ns))
        fingerprints |= {fingerprint(), fingerprint()}
    assert len(fingerprints) == 3


def test_settings_receiver_files_models_and_plug_ins_count(tmp_path, monkeypatch):
    def fingerprint(**options):
        return run_fingerprint(Settings(load_receivers([receiver]), load_alsn_config(), **options))

    install_trap(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    receiver, fingerprints = tmp_path / "trapped.toml", []
    for path, more in (
        (receiver, "# A remark changes nothing.\n"),
        (receiver, f"model = '{tmp_path / 'weights'}'\n"),
        (tmp_path / "weights", "1"),
        (tmp_path / "weights", "2"),
        (tmp_path / "trap.py", "#"),
        (tmp_path / "its_helper.py", "#"),
    ):
        fingerprints.append(fingerprint())
        with path.open("a") as file:
            file.write(more)
    fingerprints += [fingerprint(), fingerprint(carrier_hz=25.0)]
    assert fingerprints[0] == fingerprints[1]
    assert len(set(fingerprints)) == len(fingerprints) - 1


def test_an_edit_of_our_code_counts_and_its_place_does_not(tmp_path):
    def digest_of_copy():
        script = (
            "from cabsig.tools.pipeline.batch.fingerprints import code_digest; print(code_digest())"
        )
        command = [sys.executable, "-P", "-c", script]
        return subprocess.check_output(command, env=on_search_path(tmp_path), text=True).strip()

    copy = shutil.copytree(Path(cabsig.configs.__file__).parent, tmp_path / "cabsig/configs")
    assert digest_of_copy() == code_digest()
    with (copy / "alsn.py").open("a") as file:
        file.write("#")
    assert digest_of_copy() != code_digest()
