import pytest

from cabsig.configs.errors import InputError
from cabsig.configs.systems.als_en import load_als_en_config

CONFIG = load_als_en_config({})


def test_a_frame_steps_by_one_bit_of_each_word():
    # 0x2C and 0x32 pair up as 00 00 11 01 10 10 01 00.
    assert CONFIG.quarter_turns(2, 3) == [0, 0, 2, 1, 3, 3, 1, 0]


def test_a_carrier_picks_its_channel():
    assert CONFIG.tune(None) == CONFIG.tune(175) == (CONFIG.channels["175"], 174.38)
    assert CONFIG.tune(372.5) == (CONFIG.channels["375"], 372.5)
    with pytest.raises(InputError, match="lies in no ALS-EN channel"):
        CONFIG.tune(200)


@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        ({"words": [2, *CONFIG.words[:15]]}, "rotation"),
        ({"words": [1, 2]}, "words"),
        ({"steps_deg": [0, 90, 90, 180]}, "each once"),
        ({"channels": {"175": {"carrier_hz": 190}}}, "outside its channel"),
        ({"symbol_rate": 11}, "symbol_rate"),
        (3, "must be a table"),
    ],
)
def test_a_bad_table_is_refused(tables, reason):
    with pytest.raises(InputError, match=reason):
        load_als_en_config(tables)
