"""The keywords of `cabsig.tools.analyse`, as a notebook gives them."""

import numpy as np
import pytest

from cabsig.tools import InputError, analyse


@pytest.mark.parametrize("external", ["relay=2", ["relay=2"]])
def test_external_in_the_form_of_the_flag_is_shown_the_right_form(external):
    with pytest.raises(InputError, match='"relay": 2'):
        analyse("trip.wav", external=external)


def test_a_numpy_integer_is_a_whole_number(tmp_path):
    with pytest.raises(InputError, match=r"absent\.wav"):
        analyse(tmp_path / "absent.wav", jobs=np.int64(2))
