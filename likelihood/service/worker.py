"""One worker of the pool."""

from likelihood.errors import BatchError, SearchError
from likelihood.records import pack, unpack
from likelihood.service.evaluator import Views
from likelihood.service.protocol import Answer, Batch
from likelihood.service.shipping import Shipment, land


class LikelihoodWorker:
    def __init__(self, shipment: Shipment) -> None:
        self._shipment = shipment
        self._views: Views | None = None

    def ready(self) -> None:
        """Returns once the process is up."""

    def evaluate(self, message: bytes) -> bytes:
        batch = unpack(message, Batch)
        try:
            self._views = self._views or Views(land(self._shipment))
            problem = self._views[batch.view]
            if batch.region is not None:
                return pack(Answer(problem.scan(batch.points, batch.region)))
            return pack(Answer(problem.log_likelihood(batch.points)))
        except SearchError as error:
            return pack(Answer(error=str(error), of_batch=isinstance(error, BatchError)))
