import msgspec
import pytest

from cabsig.configs.errors import InputError
from cabsig.configs.systems.alsn import AlsnConfig, load_alsn_config

CONFIG = load_alsn_config()


def test_settings_stored_without_the_newer_keys_get_the_built_in_values():
    stored = msgspec.to_builtins(CONFIG)
    stored["decoder"] = dict(list(stored["decoder"].items())[:7])
    stored["limits"] = dict(list(stored["limits"].items())[:7])
    assert msgspec.convert(stored, AlsnConfig) == CONFIG


def test_a_user_may_still_bring_the_table_to_32_besides_the_rare_ones():
    own = {f"own{k}": {"red-yellow": [0.2, 0.6]} for k in range(30)}
    assert len(load_alsn_config({"transmitters": own}).common_transmitters) == 32


def test_only_the_protective_codes_are_protective():
    found = {
        name
        for name, sender in CONFIG.transmitters.items()
        if any(map(CONFIG.decoder.is_protective, sender.timings_s().values()))
    }
    assert found == {"protective5", "protective7"}


def test_the_least_current_follows_the_traction():
    assert [CONFIG.limits.least_entry_current_a(hz) for hz in (25, 50, 75)] == [1.4, 2, 1.4]
    diesel = load_alsn_config({"limits": {"traction": "diesel"}})
    assert diesel.limits.least_entry_current_a(50) == 1.2


def test_a_range_given_backwards_is_refused():
    with pytest.raises(InputError, match="first_gap_s"):
        load_alsn_config({"limits": {"first_gap_s": [0.18, 0.12]}})
