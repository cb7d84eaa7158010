"""The plug-in behind `bilby.run_sampler(likelihood, priors, sampler="cosmic-swarms")`."""

import datetime
import math
import signal
import sys
import threading
from typing import Any, ClassVar

import bilby
import numpy as np
from bilby.core.prior import JointPrior
from bilby.core.sampler.base_sampler import Sampler, SamplerError

import colony
from colony.bilby_prior import Factors
from colony.results.tables import headline
from colony.runtime.forks import handling
from colony.session.directory import RunDirectory
from colony.settings import Settings
from likelihood.fingerprint import fingerprint
from likelihood.priors.problem import PriorProblem
from likelihood.records import Array

OWN_OPTIONS = ("accept_changes", "address", "progress", "start")
SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGALRM)
"""Those on which bilby's samplers save their state and exit."""
PROBES = 200
"""The draws from the prior at which a resumed run compares the constraints."""


class CosmicSwarms(Sampler):
    """Finds every peak of the likelihood, samples each, and weighs them.

    It takes `start`, `progress`, `address`, `accept_changes` and the `[search]` settings of
    `colony.search`, such as `seed`, `effective_samples` and `max_evaluations`. With `npool` above 1
    it runs on Ray. The run and its report are kept in `outdir`, and go on from there unless
    `resume` is false. On SIGTERM, SIGINT or SIGALRM it saves the run and exits with `exit_code`.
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
        received = []

        def leave(number: int, frame: object) -> None:
            """A search that is under way is saved before this takes effect."""
            received.append(number)
            sys.exit(self.exit_code)

        is_main = threading.current_thread() is threading.main_thread()
        try:
            with handling(dict.fromkeys(SIGNALS if is_main else (), leave)):
                return self._filled_result()
        finally:
            if received:  # The likelihood may have swallowed the exit, or made an error of it.
                self._log_interruption(received[0])
                sys.exit(self.exit_code)

    def _filled_result(self) -> bilby.core.result.Result:
        keys = self.search_parameter_keys
        factors = Factors(self.priors, keys, self.parameters)
        found = self._search(_Problem(self, factors))
        if found.samples is None or found.log_evidence is None:
            raise SamplerError(f"There are no samples. {headline(found)}")
        bilby.core.utils.logger.info(f"\n{found}")
        samples, result = _independent(found), self.result
        result.sampler, result.samples = self.sampler_name, samples
        result.log_likelihood_evaluations = np.array([*map(self.log_likelihood, samples)])
        # The search's prior is the whole cube; bilby's is normalised within its constraints.
        within = self.priors.normalize_constraint_factor(tuple(keys)) / factors.mass
        result.log_evidence = found.log_evidence + math.log(within)
        result.log_evidence_err = found.log_evidence_error or math.nan
        result.information_gain = result.log_likelihood_evaluations.mean() - result.log_evidence
        result.num_likelihood_evaluations = found.evaluations + len(samples)
        result.sampling_time = datetime.timedelta(seconds=found.seconds)
        result.meta_data = (result.meta_data or {}) | {"cosmic_swarms": _summary(found)}
        return result

    def _search(self, problem: PriorProblem) -> colony.Result:
        options = {name: value for name, value in self.kwargs.items() if value is not None}
        if (self._npool or 1) > 1:  # The property `npool` would give the keyword `cores`.
            options.setdefault("cores", self._npool)
        options.setdefault("runtime", "ray" if options.keys() & {"cores", "address"} else "inline")
        run = RunDirectory(self.get_expected_outputs(str(self.outdir), self.label)[1][0])
        resumes = options.get("resume") and run.manifest.exists()
        if resumes and "constraints" not in run.read_manifest().fingerprints:
            options["accept_changes"] = True  # The first release kept too little to check it by.
        try:
            return colony.search(
                problem,
                posterior=True,
                out=run.path,
                overwrite=not options.get("resume"),
                **options,
            )
        except colony.InputError as error:
            if resumes and "was searched" in str(error):
                error.add_note(
                    "Pass accept_changes=True to go on, or resume=False or another label to "
                    "start afresh."
                )
            raise


class _Problem(PriorProblem):
    """A sampler's likelihood, which is -inf wherever its priors allow nothing."""

    def __init__(self, sampler: Sampler, factors: Factors) -> None:
        super().__init__(self._constrained, factors.prior())
        self._sampler, self._factors, priors = sampler, factors, sampler.priors
        self._constraints = {key: priors[key] for key in sampler.constraint_parameter_keys}
        self._joint = {
            key: priors[key] for key in factors.keys if isinstance(priors[key], JointPrior)
        }

    @property
    def fingerprints(self) -> dict[str, str]:
        """Add the constraints: their limits, and their values at some draws from the prior."""
        limited = self._constraints | self._joint
        parts: list[Any] = [
            {key: [float(p.minimum), float(p.maximum)] for key, p in limited.items()}
        ]
        draws = np.random.default_rng(0).random((PROBES, len(self._factors.keys)))
        for values in map(self._factors.rescale, draws if self._constraints else ()):
            converted = self._sampler.priors.conversion_function(self._named(values))
            numbers = [np.ravel(converted.get(key, 0)) for key in sorted(self._constraints)]
            parts += [self._allows(values), *(f"{each:.7g}" for each in np.hstack(numbers))]
        return super().fingerprints | {"constraints": fingerprint(parts)}

    def call_table(self, points: Array) -> Array:
        table = np.full((len(points), 1 + len(self.argument_names)), -np.inf)
        if (possible := self.log_prior_density(points) > -np.inf).any():
            table[possible] = super().call_table(points[possible])
        return table

    def _constrained(self, values: Array) -> float:
        return self._sampler.log_likelihood(values) if self._allows(values) else -math.inf

    def _allows(self, values: Array) -> bool:
        named = self._named(values)
        if not all(prior.is_in_prior_range(named[key]) for key, prior in self._joint.items()):
            return False
        return not self._constraints or bool(self._sampler.priors.evaluate_constraints(named))

    def _named(self, values: Array) -> dict[str, float]:
        return self._factors.fixed | dict(zip(self._factors.keys, values, strict=True))


def _independent(found: colony.Result) -> Array:
    """Thin the samples to their effective number, since bilby takes them to be independent."""
    sampled = [(mode.weight, mode.effective_samples) for mode in found.modes]
    variance = sum(weight**2 / count for weight, count in sampled if weight and count)
    samples = found.samples
    count = min(len(samples), math.ceil(1 / variance)) if variance else len(samples)
    return samples[np.linspace(0, len(samples), count, endpoint=False).astype(int)]


def _summary(found: colony.Result) -> dict[str, Any]:
    """Summarise the modes in types that each of bilby's file formats can hold."""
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
