"""The plug-in behind `bilby.run_sampler(likelihood, priors, sampler="cosmic-swarms")`."""

import datetime
import math
from pathlib import Path
from typing import Any, ClassVar

import bilby
import numpy as np
from bilby.core.sampler.base_sampler import Sampler, SamplerError

import colony
from colony.results.tables import headline
from colony.settings import Settings
from likelihood.records import Array

OWN_OPTIONS = ("address", "progress", "start")


class CosmicSwarms(Sampler):
    """Finds every peak of the likelihood, samples each, and weighs them.

    It takes `start`, `progress`, `address` and the `[search]` settings of `colony.search`, such as
    `seed`, `effective_samples` and `max_evaluations`. With `npool` above 1 it runs on Ray. The run
    and its report are kept in `outdir`, and go on from there unless `resume` is false.
    """

    sampler_name = "cosmic-swarms"
    sampling_seed_key = "seed"
    default_kwargs: ClassVar[dict[str, Any]] = {
        **{name: None for name in (*Settings.model_fields, *OWN_OPTIONS) if name != "posterior"},
        "resume": True,
    }

    @property
    def external_sampler_name(self) -> str:
        return "colony"

    def run_sampler(self) -> bilby.core.result.Result:
        """Search and sample, and fill in bilby's result."""
        found, keys = self._search(), self.search_parameter_keys
        if found.samples is None or found.log_evidence is None:
            raise SamplerError(f"There are no samples. {headline(found)}")
        bilby.core.utils.logger.info(f"\n{found}")
        samples, result = _independent(found), self.result
        result.sampler, result.samples = self.sampler_name, samples
        result.log_likelihood_evaluations = np.array([*map(self.log_likelihood, samples)])
        # The search's prior is the whole cube; bilby's is normalised within the constraints.
        within = self.priors.normalize_constraint_factor(tuple(keys))
        result.log_evidence = found.log_evidence + math.log(within)
        result.log_evidence_err = found.log_evidence_error or math.nan
        result.information_gain = result.log_likelihood_evaluations.mean() - result.log_evidence
        result.num_likelihood_evaluations = found.evaluations + len(samples)
        result.sampling_time = datetime.timedelta(seconds=found.seconds)
        result.meta_data = (result.meta_data or {}) | {"cosmic_swarms": _summary(found)}
        return result

    def _search(self) -> colony.Result:
        options = {name: value for name, value in self.kwargs.items() if value is not None}
        if (self.npool or 1) > 1:
            options.setdefault("cores", self.npool)
        options.setdefault("runtime", "ray" if options.keys() & {"cores", "address"} else "inline")
        keys = self.search_parameter_keys
        try:
            return colony.search(
                self._constrained,
                prior_transform=self._from_unit_cube,
                names=keys,
                periodic=[key for key in keys if self.priors[key].boundary == "periodic"],
                posterior=True,
                out=Path(self.get_expected_outputs(str(self.outdir), self.label)[1][0]),
                overwrite=not options.get("resume"),
                **options,
            )
        except colony.InputError as error:
            if options.get("resume") and "was searched" in str(error):
                error.add_note("To start afresh, pass resume=False or another label.")
            raise

    def _from_unit_cube(self, point: Array) -> Array:
        return np.hstack(self.prior_transform(point))

    def _constrained(self, point: Array) -> float:
        if self.constraint_parameter_keys:
            parameters = self.parameters | dict(zip(self.search_parameter_keys, point, strict=True))
            if not self.priors.evaluate_constraints(parameters):
                return -math.inf
        return self.log_likelihood(point)


def _independent(found: colony.Result) -> Array:
    """The samples, thinned to as many as they are worth, since bilby takes them for independent."""
    sampled = [(mode.weight, mode.effective_samples) for mode in found.modes]
    variance = sum(weight**2 / count for weight, count in sampled if weight and count)
    samples = found.samples
    count = min(len(samples), math.ceil(1 / variance)) if variance else len(samples)
    return samples[np.linspace(0, len(samples), count, endpoint=False).astype(int)]


def _summary(found: colony.Result) -> dict[str, Any]:
    """In forms that each of bilby's file formats can hold."""
    modes = found.modes
    return {
        "headline": headline(found),
        "stop_reason": found.stop_reason,
        "warnings": "\n".join(found.warnings),
        "modes": {
            "log_likelihood": [mode.log_likelihood for mode in modes],
            "weight": [mode.weight or 0.0 for mode in modes],
            "parameters": {name: [m.parameters[name] for m in modes] for name in modes[0].sigma},
        },
    }
