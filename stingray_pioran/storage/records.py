"""Settings, models and priors as values that JSON can hold, and back. Nothing is unpickled."""

from dataclasses import asdict, fields, is_dataclass
from typing import Any

from .. import models, priors
from ..likelihood import Problem, Settings
from ..models import Approximation, GaussianNoise, LogTransform
from ..models.means import Mean, MeanSum, means_of
from ..models.scipy_priors import ScipyPrior
from ..models.spectra import Model, Spectrum, Sum, parts_of

#: What a user passes for a class of their own that a file names: the class, or an instance.
OwnModel = Model | type[Spectrum] | None
OwnMean = Mean | type[Mean] | None

OUR_CLASSES: dict[str, type] = {
    name: kind
    for name, kind in vars(models).items()
    if isinstance(kind, type) and is_dataclass(kind)
}


def describe(problem: Problem) -> dict[str, Any]:
    """Describe the settings with every default filled in, so that no later default can matter."""
    settings, exposure = problem.resolved_settings, set(problem.exposure)
    return {
        "model": [_describe_part(part) for part in parts_of(settings.model)],
        "approximation": _describe_approximation(problem.covariance.approximation),
        "transform": settings.transform and asdict(settings.transform),
        "mean": _describe_mean(settings.mean),
        "priors": {name: _describe_prior(prior) for name, prior in problem.prior.items()},
        "scales": {name: float(scale) for name, scale in settings.scales.items()},
        "holdout": float(settings.holdout),
        "exposure": exposure.pop() if len(exposure) == 1 else settings.exposure,
        "backend": settings.backend,
        "noise": [_describe_part(one.noise) for one in problem.observations.instruments],
        "responses": {
            one.name: _describe_part(one.response)
            for one in problem.observations.instruments
            if not one.is_plain
        },
    }


def restore(record: dict[str, Any], model: OwnModel, mean: OwnMean) -> Settings:
    """Undo `describe`, given the user's own classes or instances of them."""
    offered: list[OwnModel] = list(parts_of(model)) if isinstance(model, Model) else [model]
    parts = tuple(_restore_part(part, offered, "model") for part in record["model"])
    return Settings(
        model=parts[0] if len(parts) == 1 else Sum(parts),
        approximation=Approximation(**record["approximation"]),
        transform=record["transform"] and LogTransform(**record["transform"]),
        mean=_restore_mean(record["mean"], mean),
        priors={name: _restore_prior(prior) for name, prior in record["priors"].items()},
        **{key: record[key] for key in ("scales", "holdout", "exposure", "backend")},
        noise=tuple(_restore_part(part, [], "noise") for part in record["noise"]),
        responses={k: _restore_part(v, [], "responses") for k, v in record["responses"].items()},
    )


def version_1_choices(n_instruments: int) -> dict[str, object]:
    """Describe the noise and the responses of every fit in format version 1."""
    return {"noise": [_describe_part(GaussianNoise())] * n_instruments, "responses": {}}


def _describe_approximation(approximation: Approximation) -> dict[str, Any]:
    record = asdict(approximation)
    if approximation.steepest_slope is None:  # the fingerprints of stored runs were made without it
        del record["steepest_slope"]
    return record


def _describe_mean(mean: Mean | None) -> object:
    parts = [_describe_part(part) for part in means_of(mean)]
    return parts if len(parts) > 1 else next(iter(parts), None)


def _restore_mean(record: Any, mean: OwnMean) -> Mean | None:
    offered: list[OwnMean] = list(means_of(mean)) if isinstance(mean, Mean) else [mean]
    if not isinstance(record, list):
        return record and _restore_part(record, offered, "mean")
    parts = []
    for entry in record:
        parts.append(part := _restore_part(entry, offered, "mean"))
        if sum(type(one) is type(part) for one in offered) > 1 and part in offered:
            offered.remove(part)  # the next of its class may have other arguments
    return MeanSum(tuple(parts))


def _describe_part(part: Any) -> dict[str, Any]:
    kind = type(part)
    names = [f.name for f in fields(part) if f.init] if is_dataclass(part) else []
    arguments = {name: getattr(part, name) for name in names}
    if not all(isinstance(value, bool | int | float | str | None) for value in arguments.values()):
        arguments = {}
    module = None if kind in OUR_CLASSES.values() else kind.__module__
    return {"class": kind.__name__, "module": module, "arguments": arguments}


class MissingClassError(ValueError):
    """The file names a class of the user's own, which was not passed."""


def _restore_part(record: dict[str, Any], offered: list[Any], argument: str) -> Any:
    name = record["class"]
    if record["module"] is None:
        return OUR_CLASSES[name](**record["arguments"])
    for part in offered:
        if type(part).__name__ == name:
            return part
        if isinstance(part, type) and part.__name__ == name:
            return part(**record["arguments"])
    raise MissingClassError(
        f"It was fitted with your own class {record['module']}.{name}, whose code is not in the "
        f"file. Pass it: GPPowerSpectrumResult.read(path, {argument}={name}(...))."
    )


def _describe_prior(prior: Any) -> Any:
    if isinstance(prior, float):
        return prior
    if isinstance(prior, ScipyPrior):
        return {"scipy": prior.record()}
    return {"class": type(prior).__name__, "arguments": prior._arguments}


def _restore_prior(record: Any) -> Any:
    if not isinstance(record, dict):
        return record
    if "scipy" in record:
        return ScipyPrior.from_record(record["scipy"])
    known = {name: getattr(priors, name) for name in priors.__all__}
    return known[record["class"]](**record["arguments"])
