"""Pausing the garbage collector leaves it as the program had it."""

import gc
import weakref

from bnpframe._collector import collector_paused


class Cycle:
    def __init__(self):
        self.me = self


def test_garbage_that_is_made_meanwhile_is_still_collected():
    with collector_paused():
        garbage = weakref.ref(Cycle())
        assert not gc.isenabled()
    assert gc.isenabled()
    gc.collect()
    assert garbage() is None


def test_a_collector_that_was_off_stays_off():
    with collector_paused():
        with collector_paused():
            pass
        assert not gc.isenabled()


def test_what_the_program_froze_stays_frozen():
    gc.freeze()
    try:
        with collector_paused():
            pass
        assert gc.get_freeze_count() > 1000
    finally:
        gc.unfreeze()
