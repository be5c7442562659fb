import signal
from concurrent import futures

import pytest

from lossreg._common import parallel


def test_an_interrupt_inside_a_wait_is_raised_after_it_and_leaves_the_executor_usable(monkeypatch):
    wait, completed = futures.wait, []

    def interrupted_wait(*arguments):
        signal.raise_signal(signal.SIGINT)
        completed.append(wait(*arguments))
        return completed[-1]

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job inherits another.
    try:
        with futures.ThreadPoolExecutor(1) as executor:
            with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
                patch.setattr(futures, "wait", interrupted_wait)
                parallel.run(abs, range(10_000), executor)
            assert len(completed) == 1 and signal.getsignal(signal.SIGINT) is signal.default_int_handler
            assert parallel.run(abs, [-1, -2], executor) == [1, 2]
    finally:
        signal.signal(signal.SIGINT, previous)
