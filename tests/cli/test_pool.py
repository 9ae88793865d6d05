"""An interrupt fails a worker's tasks without killing the worker, which could leave the parent hanging."""

import os
import signal

from seasonal_symbolic.cli.pool import Pool


def test_an_interrupt_fails_the_task_in_hand_and_all_later_ones():
    with Pool(1) as pool:
        assert pool.submit(abs, -2).result() == 2
        tasks = [pool.submit(signal.raise_signal, signal.SIGINT), *(pool.submit(len, bytes(10**6)) for _ in range(4))]
        assert all(isinstance(task.exception(), KeyboardInterrupt) for task in tasks)


def test_an_idle_worker_survives_an_interrupt():
    with Pool(1) as pool:
        os.kill(pool.submit(os.getpid).result(), signal.SIGINT)
        pool.submit(abs, 1).exception()  # The signal has arrived by the end of this task.
        assert isinstance(pool.submit(abs, 1).exception(), KeyboardInterrupt)
