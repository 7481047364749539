import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from volhouse.flows.interrupts import interruptible


@pytest.fixture(autouse=True)
def usual_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_a_ctrl_c_that_was_caught_is_raised_again():
    with pytest.raises(KeyboardInterrupt), interruptible(), suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_programs_own_handler_may_go_on():
    heard = []
    signal.signal(signal.SIGINT, lambda number, _: heard.append(number))
    with interruptible():
        signal.raise_signal(signal.SIGINT)
    assert heard == [signal.SIGINT]


def test_a_programs_own_handler_keeps_its_exit_status():
    signal.signal(signal.SIGINT, lambda *_: sys.exit(7))
    with pytest.raises(SystemExit, match="7"), interruptible(), suppress(SystemExit):
        signal.raise_signal(signal.SIGINT)


def test_a_flow_may_be_called_on_another_thread():
    with ThreadPoolExecutor() as pool:
        assert pool.submit(interruptible()(lambda: "done")).result() == "done"
