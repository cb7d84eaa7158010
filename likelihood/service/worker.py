"""One worker of the pool."""

import time

from likelihood.errors import SearchError
from likelihood.failure import Failure
from likelihood.records import pack, unpack
from likelihood.service import prints
from likelihood.service.evaluator import checked
from likelihood.service.growth import Growth
from likelihood.service.protocol import Answer, Batch
from likelihood.service.shipping import Shipment, land
from likelihood.service.views import View, Views


class LikelihoodWorker:
    def __init__(self, shipment: Shipment) -> None:
        self._shipment = shipment
        self._views: Views | None = None
        self._growth = Growth()

    def ready(self) -> bytes | None:
        """Load the problem, outside any evaluation's time limit; or say why that fails."""
        try:
            self._views = self._views or Views(land(self._shipment))
        except SearchError as error:
            return pack(Failure.of(error))
        finally:
            prints.flush()
        return None

    def evaluate(self, message: bytes) -> bytes:
        assert self._views is not None
        batch, began = unpack(message, Batch), time.monotonic()
        try:
            problem = self._views[batch.view]
            if batch.region is None:
                values = checked(problem, batch.method, batch.points)
            else:
                values = problem.scan(batch.points, batch.region)
        except (Exception, SystemExit) as error:
            return pack(Answer(failure=Failure.of(error, self._views[View()])))
        finally:
            prints.flush()
        return pack(Answer(values, seconds=time.monotonic() - began, leaks=self._growth.is_leak()))
