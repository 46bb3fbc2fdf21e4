import threading

from cabsig.tools.pipeline.live.signals import hold_closing

CTRL_C, CLOSE = 0, 2


def test_a_closing_console_asks_for_the_end_and_waits_until_all_is_saved():
    times_s, saved = [], threading.Event()
    assert not hold_closing(CTRL_C, times_s, saved)
    assert not times_s
    closing = threading.Thread(target=hold_closing, args=(CLOSE, times_s, saved))
    closing.start()
    closing.join(0.2)
    assert (len(times_s), closing.is_alive()) == (1, True)
    saved.set()
    closing.join()
