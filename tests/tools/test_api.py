"""The keywords of `cabsig.tools.analyse`, as a notebook gives them."""

import os
import subprocess
import sys

import numpy as np
import pytest

from cabsig.tools import InputError, analyse
from support.archive import fill_archive


@pytest.mark.parametrize("external", ["relay=2", ["relay=2"]])
def test_external_in_the_form_of_the_flag_is_shown_the_right_form(external):
    with pytest.raises(InputError, match='"relay": 2'):
        analyse("trip.wav", external=external)


def test_a_numpy_integer_is_a_whole_number(tmp_path):
    with pytest.raises(InputError, match=r"absent\.wav"):
        analyse(tmp_path / "absent.wav", jobs=np.int64(2))


FORKING = """
import os, signal, sys
from cabsig.tools import analyse

def pulses(**more):
    return analyse(sys.argv[1], receivers="kp", **more)["pulses"]

def in_child(check):
    if not os.fork():
        signal.alarm(200)
        os._exit(0 if check() else 1)
    assert os.wait()[1] == 0

first = pulses()
in_child(lambda: pulses().filter(receiver="kp").height > 50)
pulses(in_process=True)
in_child(lambda: pulses(in_process=True).rows() == first.rows())
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_a_child_forked_after_a_call_can_call_again(tmp_path):
    command = [sys.executable, "-P", "-c", FORKING, fill_archive(tmp_path / "in", 1)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
