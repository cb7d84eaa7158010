import numpy as np

from likelihood.failure import Failure
from likelihood.service.backlog import Account, Backlog, merged
from likelihood.service.protocol import Answer, Batch
from likelihood.service.views import View


def order(backlog, count, account=None, **options):
    account = account or Account()
    backlog.add(Batch(View(), np.arange(float(count))[:, None], row=(2,), **options), account)
    return account


def answer(backlog, chunks, seconds_a_point=0.02, seconds=0.0):
    points = merged(chunks).points
    table = np.hstack([points, -points])
    backlog.settle(chunks, Answer(table, seconds=seconds + seconds_a_point * len(points)))


def test_every_value_returns_to_its_row_whatever_befalls_the_chunks():
    backlog = Backlog()
    account = order(backlog, 20)
    answer(backlog, backlog.take(workers=4))
    (failed,), late = backlog.take(workers=8), backlog.take(workers=8)
    assert (failed.start, len(failed)) == (1, 5)
    backlog.put_back(failed, strikes=0)
    backlog.give_up(*backlog.take(workers=4))
    while backlog.waiting:
        answer(backlog, backlog.take(workers=4))
    assert account.parts and not account.news.is_set()
    answer(backlog, late)
    expected = np.arange(20.0)[:, None] * [1, -1]
    expected[1] = -np.inf
    parts = sorted(account.parts, key=lambda part: part.start)
    np.testing.assert_array_equal(np.vstack([part.values for part in parts]), expected)
    assert account.news.is_set() and account.unevaluated == backlog.demand == 0


def test_a_cut_refunds_what_was_never_begun_and_keeps_what_was():
    backlog = Backlog()
    account, chunks = order(backlog, 20), backlog.take(workers=4)
    backlog.cut(account)
    answer(backlog, chunks)
    assert (len(account.parts), account.unevaluated, backlog.waiting) == (1, 19, 0)


def test_a_cheap_likelihood_is_not_split_and_asks_for_few_workers():
    backlog = Backlog()
    order(backlog, 501)
    answer(backlog, backlog.take(workers=100), seconds_a_point=1e-6)
    assert backlog.demand == 1
    assert len(merged(backlog.take(workers=100)).points) == 500


def test_chunks_grow_when_a_call_costs_the_same_whatever_its_size():
    backlog, calls = Backlog(), 0
    order(backlog, 500)
    while backlog.waiting:
        answer(backlog, backlog.take(workers=1), seconds_a_point=0, seconds=1)
        calls += 1
    assert calls < 30 and backlog.lanes > 20


def test_several_callers_share_a_call_until_one_fails():
    backlog = Backlog()
    order(backlog, 1)
    answer(backlog, backlog.take(workers=1), seconds_a_point=1e-4)
    accounts = [order(backlog, 8), order(backlog, 3), order(backlog, 5, method="gradient")]
    shared = backlog.take(workers=1)
    assert list(map(len, shared)) == [8, 3]
    backlog.settle(shared, Answer(failure=Failure("batch", "it raised")))
    assert [account.is_cut for account in accounts] == [True, True, False]
    order(backlog, 2, method="gradient")
    assert len(backlog.take(workers=1)) == 1


def test_a_small_batch_waits_neither_for_a_large_one_nor_for_its_callers_orders_ahead():
    backlog = Backlog()
    large, eager = order(backlog, 500), order(backlog, 100, is_ahead=True)
    order(backlog, 100, eager, is_ahead=True)
    order(backlog, 8, eager, number=1)
    while not eager.news.is_set():
        answer(backlog, backlog.take(workers=1000), seconds_a_point=1)
    assert not large.news.is_set() and backlog.waiting > 680


def test_spare_points_wait_until_no_other_does():
    backlog = Backlog()
    spare, needed = order(backlog, 5, is_spare=True), order(backlog, 50)
    while needed.unanswered:
        answer(backlog, backlog.take(workers=100), seconds_a_point=1)
    assert spare.unanswered == 5
