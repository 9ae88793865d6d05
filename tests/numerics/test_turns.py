"""Calls from several threads give what they give alone, and leave the precision as it was."""

import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import mpmath as mp
import pytest
from flint import ctx

import seasonal_symbolic as ss
from seasonal_symbolic.numerics.turns import TURN


def test_threads_keep_their_digits_and_leave_the_precision():
    model, before, interval = ss.load("two_stage"), (mp.mp.prec, ctx.prec, ctx.cap), sys.getswitchinterval()

    def work(digits):
        return str(ss.solve(model, digits=digits)), str(ss.derive(model, order=2).lambdify("mpmath")(epsilon=0.5))

    wanted = [8, 40, 20, 60] * 2
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(work, wanted))
    finally:
        sys.setswitchinterval(interval)
    assert (mp.mp.prec, ctx.prec, ctx.cap) == before
    assert [text for text, _ in together] == [work(digits)[0] for digits in wanted]


@pytest.mark.parametrize("call", ["ss.linearise(model)", "model.with_values()", "repr(result)", "result.warnings"])
def test_a_call_waits_its_turn(call):
    model = ss.load("two_stage")
    names = {"ss": ss, "model": model, "result": ss.sweep(model, {"epsilon": [0]})}
    thread = threading.Thread(target=eval, args=(call, names), daemon=True)
    with TURN:
        thread.start()
        thread.join(0.1)
        assert thread.is_alive()
    thread.join(60)
    assert not thread.is_alive()


def test_a_sweep_on_threads_ends():
    model, results = ss.load("two_stage"), []
    with ThreadPoolExecutor(2) as pool:
        thread = threading.Thread(
            target=lambda: results.append(ss.sweep(model, {"epsilon": [0, 2]}, executor=pool)), daemon=True
        )
        thread.start()
        thread.join(60)
        assert results[0].values[0] == pytest.approx(50)


def test_public_functions_can_go_to_another_process():
    assert pickle.loads(pickle.dumps(ss.solve)) is ss.solve
