"""A fitted model as plain numbers, words and arrays, and back. Nothing is pickled."""

from dataclasses import asdict, fields
from typing import Any

import gpytorch
import torch

from surrogates import kernels, tuning
from surrogates.calibration import Calibrated
from surrogates.classifier import Classifier
from surrogates.component import Component
from surrogates.covariance import Covariance
from surrogates.features import Features
from surrogates.fit import Model
from surrogates.posterior import Posterior
from surrogates.state import on_cpu
from surrogates.warps import Warp

State = dict[str, Any]
_PLAIN = [field.name for field in fields(Component) if field.name not in ("processes", "model")]


class UnsavableError(Exception):
    """The model is the user's own, or was saved with other kernels. It must be fitted again."""


def edition() -> list[float]:
    """All that gives raw parameters their meaning. Raise the first number with any new formula."""
    priors = [value for name, value in sorted(vars(tuning).items()) if name.endswith("_SD")]
    return [1, tuning.LENGTH, *priors, *kernels.TYPICAL_VARIANCES]


def dump_component(component: Component) -> State:
    return {name: getattr(component, name) for name in _PLAIN} | {
        "processes": [dump_process(process) for process in component.processes],
        "warp": component.model and asdict(component.model.warp),
    }


def load_component(state: State, features: Features) -> Component:
    processes = tuple(load_process(process, features) for process in state["processes"])
    model = Model(processes[0].posterior.kernel, Warp(**state["warp"])) if state["warp"] else None
    return Component(processes, model=model, **{name: state[name] for name in _PLAIN})


def dump_process(process: Calibrated) -> State:
    posterior = process.posterior
    return {
        "kernel": _dump_module(posterior.kernel.module),
        "noise": posterior.kernel.noise,
        "data": [posterior.points, posterior.values, posterior.sds**2, posterior.scatter],
        "calibration": [process.inflation, process.squared_errors],
        "classifier": isinstance(process, Classifier),
    }


def load_process(state: State, features: Features) -> Calibrated:
    with on_cpu():
        module = _load_module(state["kernel"], features.dimension)
    seen = features if isinstance(module, kernels.StructuralKernel) else None
    posterior = Posterior(Covariance(module, seen, state["noise"]), *state["data"])
    return (Classifier if state["classifier"] else Calibrated)(posterior, *state["calibration"])


def _dump_module(module: Any) -> State:
    if isinstance(module, kernels.StructuralKernel):
        raw = {name: p.detach().numpy() for name, p in module.named_parameters(recurse=False)}
        return {"raw": raw, "basis": module.basis.numpy() if module.rank else None}
    if type(module) is gpytorch.kernels.MaternKernel and module.active_dims is None:
        return {"smoothness": module.nu, "lengths": module.lengthscale.detach().numpy()}
    raise UnsavableError


def _load_module(state: State, dimension: int) -> Any:
    if "lengths" in state:
        count = state["lengths"].size
        module = gpytorch.kernels.MaternKernel(state["smoothness"], ard_num_dims=count).double()
        module.lengthscale = torch.tensor(state["lengths"])
        return module
    module = kernels.StructuralKernel(dimension)
    if state["basis"] is not None:
        module.activate(state["basis"], state["raw"]["raw_directions"])
    for name, values in state["raw"].items():
        getattr(module, name).data.copy_(torch.tensor(values))
    return module
