import numpy as np

from likelihood.service.backlog import Backlog
from likelihood.service.evaluator import View
from likelihood.service.protocol import Answer, Batch


def rows(count):
    return Batch(View(), np.arange(float(count))[:, None])


def answer(backlog, chunk, seconds_a_point=0.02):
    table = np.hstack([chunk.batch.points, -chunk.batch.points])
    backlog.settle(chunk, Answer(table, seconds=seconds_a_point * len(chunk)))


async def test_values_return_in_order_whatever_befalls_their_chunks():
    backlog = Backlog()
    future = backlog.add(rows(20))
    answer(backlog, backlog.take(workers=4))
    failed, late = backlog.take(workers=8), backlog.take(workers=8)
    assert (failed.start, len(failed)) == (1, 5)
    backlog.put_back(failed, strikes=0)
    backlog.give_up(backlog.take(workers=4))
    while backlog.waiting:
        answer(backlog, backlog.take(workers=4))
    assert not future.done()
    answer(backlog, late)
    expected = np.arange(20.0)[:, None] * [1, -1]
    expected[1] = -np.inf
    np.testing.assert_array_equal(future.result().values, expected)
    assert future.result().unevaluated == backlog.demand == 0


async def test_a_batch_that_is_cut_short_says_how_much_was_never_begun():
    backlog = Backlog()
    future, chunk = backlog.add(rows(20)), backlog.take(workers=4)
    backlog.end_all(Answer())
    answer(backlog, chunk)
    assert (future.result().values, future.result().unevaluated, backlog.waiting) == (None, 19, 0)


async def test_a_cheap_likelihood_is_not_split_and_asks_for_few_workers():
    backlog = Backlog()
    backlog.add(rows(501))
    answer(backlog, backlog.take(workers=100), seconds_a_point=1e-6)
    assert backlog.demand == 1
    assert len(backlog.take(workers=100)) == 500


async def test_chunks_grow_when_a_call_costs_the_same_whatever_its_size():
    backlog, calls = Backlog(), 0
    backlog.add(rows(500))
    while backlog.waiting:
        chunk, calls = backlog.take(workers=1), calls + 1
        answer(backlog, chunk, seconds_a_point=1 / len(chunk))
    assert calls < 30


async def test_a_small_batch_does_not_wait_for_a_large_one():
    backlog = Backlog()
    large, small = backlog.add(rows(500)), backlog.add(rows(8))
    while not small.done():
        answer(backlog, backlog.take(workers=32), seconds_a_point=0.05)
    assert not large.done() and backlog.waiting > 480


async def test_the_points_still_to_be_sent_count_towards_the_demand():
    backlog = Backlog()
    backlog.add(Batch(View(), np.zeros((1, 1)), following=99))
    assert backlog.demand == 100
