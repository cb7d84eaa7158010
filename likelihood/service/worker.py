"""One worker of the pool."""

import time
import traceback

from likelihood.errors import BatchError, SearchError
from likelihood.records import pack, unpack
from likelihood.service.evaluator import Views
from likelihood.service.protocol import Answer, Batch
from likelihood.service.shipping import Shipment, land


class LikelihoodWorker:
    def __init__(self, shipment: Shipment) -> None:
        self._shipment = shipment
        self._views: Views | None = None

    def ready(self) -> str | None:
        """Load the problem, outside any evaluation's time limit; or say why that fails."""
        try:
            self._views = self._views or Views(land(self._shipment))
        except SearchError as error:
            return str(error)
        return None

    def evaluate(self, message: bytes) -> bytes:
        assert self._views is not None
        batch, began = unpack(message, Batch), time.monotonic()
        try:
            problem = self._views[batch.view]
            if batch.region is None:
                values = getattr(problem, batch.method)(batch.points)
            else:
                values = problem.scan(batch.points, batch.region)
        except SearchError as error:
            return pack(Answer(error=str(error), of_batch=isinstance(error, BatchError)))
        except Exception:
            return pack(Answer(error=f"the likelihood failed:\n{traceback.format_exc()}"))
        return pack(Answer(values, seconds=time.monotonic() - began))
