"""Turning a PyMC model into a `Graph`, and reusing one graph for many data sets."""

import threading
from collections import deque
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass

import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.logprob.abstract import MeasurableOp
from pytensor.graph import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RandomVariable

from sirbayes.errors import ModelError
from sirbayes.inference._graph import Graph
from sirbayes.model import Epidemic, Scope
from sirbayes.model.internal import (
    STUDENT_DEGREES,
    Design,
    Distribution,
    Notes,
    Reader,
    Role,
    as_data,
    locality_model,
    scope_of,
    step_density,
)
from sirbayes.tape.internal import Node, Translator

type Tensor = pt.TensorVariable

# A Student-t is much wider than the curvature at its peak suggests. This makes up some of that.
_HEAVY_STEP_FACTOR = 1.15


@dataclass(frozen=True, eq=False)
class _Template:
    spec: Epidemic
    choices: list[tuple[Reader[Hashable], Hashable]]
    graph: Graph
    data: dict[str, Callable[[Design], object]]
    priors: dict[str, Reader[Distribution]]

    def suits(self, design: Design) -> bool:
        return self.spec == design.spec and all(read(design) == made for read, made in self.choices)

    def applied(self, design: Design) -> Graph:
        data = {name: as_data(read(design)) for name, read in self.data.items()}  # type: ignore[arg-type]
        return self.graph.with_data(
            data, {name: read(design) for name, read in self.priors.items()}
        )


_templates: deque[_Template] = deque(maxlen=64)
_building = threading.Lock()


def graph_for(design: Design) -> Graph:
    """Return the graph of a design's model, built only if no earlier one has its structure."""
    with _building:
        template = next((one for one in _templates if one.suits(design)), None)
        if template is None:
            with pytensor.config.change_flags(traceback__limit=0):  # a tenth of the time
                model = locality_model(design, reusable=design.spec.is_built_in)
                template = _template_of(model)
            if scope_of(model).is_reusable:
                _templates.appendleft(template)
    return template.applied(design)


def graph_of(model: pm.Model) -> Graph:
    """Return the graph of what `build_model` made, with whatever has been added to it."""
    return _template_of(model).applied(scope_of(model).design)


def plain_graph(model: pm.Model) -> Graph:
    """Return the graph of any PyMC model."""
    return _translated(model, Notes(), {}, is_flexible=True)


def _template_of(model: pm.Model) -> _Template:
    scope: Scope = scope_of(model)
    while scope.notes.deferred:
        scope.notes.deferred.pop()()
    inputs = {f"data:{k}": pair for k, pair in enumerate(scope.inputs)}
    tensors = {name: tensor for name, (tensor, _) in inputs.items()}
    graph = _translated(model, scope.notes, tensors, scope.spec.transmission.kind == "random-walk")
    readers = {name: read for name, (_, read) in inputs.items()}
    return _Template(scope.spec, scope.choices, graph, readers, scope.notes.priors)  # type: ignore[arg-type]


def _translated(
    model: pm.Model, notes: Notes, data: Mapping[str, Tensor], is_flexible: bool
) -> Graph:
    translator, aliases = Translator(), {}
    for name, tensor in data.items():
        translator.input(name, tensor)
    steered = {found.variable: found for found in notes.reparameterisations}
    for name, found in steered.items():
        translator.input(f"free:{name}", found.coordinates)
        translator.name(f"starts:{name}", found.starts)
        translator.name(f"steering:{name}", found.log_jacobian)
        if found.transform_jacobian is not None:
            translator.name(f"jacobian:{name}", found.transform_jacobian)
        for key, tensor in found.values.items():
            translator.name(f"steered:{key}", tensor)
            aliases[f"value:{key}" if key == name else key] = f"steered:{key}"
    if not model.free_RVs:
        raise ModelError("This model has no free parameter, so there is nothing to fit.")
    for rv in model.free_RVs:
        translator.name(f"value:{rv.name}", rv)
        translator.name(f"start:{rv.name}", _start(model, rv, notes))
        if rv.name not in steered:
            _add_coordinates(translator, model, rv)
            aliases[f"value:{rv.name}"] = f"backward:{rv.name}"
    for rv in model.basic_RVs:
        _add_term(translator, model, rv)
    named = {f"term:{term.name}": term for term in model.potentials}
    named |= {f"value:{value.name}": value for value in model.deterministics}
    named |= {f"usual:{k}": v for arrays in notes.per_report.values() for k, v in arrays.items()}
    if notes.requirements:
        named["possible"] = pt.all(notes.requirements)
    if notes.guidance is not None:
        named["guidance"] = notes.guidance
    for heavy in notes.heavy_steps:
        named |= {
            "heavy_steps": heavy.steps,
            "correction": _softening(translator, heavy.steps, heavy.sd),
        }
    for name, tensor in (notes.kept | named).items():
        translator.name(name, tensor)
    return Graph(
        expression=translator.expression,
        variables={rv.name: _axes(model, rv) for rv in model.free_RVs},
        terms=[term.name for term in (*model.basic_RVs, *model.potentials)],
        recorded={value.name: _axes(model, value) for value in model.deterministics},
        aliases=aliases,
        steered=list(steered),
        scales=_users_scales(model, notes) | notes.scales,
        drivers=notes.drivers,
        per_report={name: list(arrays) for name, arrays in notes.per_report.items()},
        is_flexible=is_flexible,
    )


def _axes(model: pm.Model, variable: Tensor) -> list[str]:
    given = model.named_vars_to_dims.get(variable.name) or (None,) * variable.ndim
    return [dim or f"{variable.name}_dim_{k}" for k, dim in enumerate(given)]


def _start(model: pm.Model, rv: Tensor, notes: Notes) -> Tensor:
    given = notes.starts.get(rv.name or "", model.rvs_to_initial_values.get(rv))
    if given is not None and not isinstance(given, str):
        return given if rv.name in notes.starts else pt.second(_support_point(rv), given)
    return _support_point(rv)


def _support_point(rv: Tensor) -> Tensor:
    """PyMC's may be in the shape of the variable, which has no value yet."""

    def filled(value: float) -> Tensor:
        return pt.full(pm.pytensorf.constant_fold(tuple(rv.shape), raise_not_constant=False), value)

    try:
        point = support_point(rv)
    except NotImplementedError:
        return filled(0.5)
    return (
        pytensor.graph.graph_replace(point, {rv: filled(0.0)})
        if rv in ancestors([point])
        else point
    )


def _add_coordinates(translator: Translator, model: pm.Model, rv: Tensor) -> None:
    if not rv.dtype.startswith("float"):
        raise ModelError(
            f"The variable {rv.name!r} is discrete, and sirbayes samples only continuous ones. "
            "Sum it out, for example with pm.Mixture, or sample the model with pm.sample."
        )
    transform, inputs = model.rvs_to_transforms.get(rv), rv.owner.inputs
    if transform is None and type(rv.owner.op).__name__ == "LogitNormal":  # PyMC gives it none
        transform = pm.distributions.transforms.logodds
    forward = rv if transform is None else transform.forward(rv, *inputs)
    free = forward.type()
    translator.input(f"free:{rv.name}", free)
    translator.name(f"forward:{rv.name}", forward)
    translator.name(
        f"backward:{rv.name}", free if transform is None else transform.backward(free, *inputs)
    )
    if transform is not None:
        translator.name(f"jacobian:{rv.name}", transform.log_jac_det(free, *inputs))


def _add_term(translator: Translator, model: pm.Model, rv: Tensor) -> None:
    """`model.logp` would copy the whole graph, and lose the tensors that parts have named."""
    value = rv if rv in model.free_RVs else model.rvs_to_values[rv]
    if type(rv.owner.op).__name__ == "NegBinomialRV":
        arguments = (translator(value), *translator.mean_and_size(rv.owner))
        translator.expression.names[f"term:{rv.name}"] = translator.add(
            Node("negative_binomial", arguments)
        )
        return
    stand_ins: dict[Variable, Variable] = {}
    detached = rv if isinstance(rv.owner.op, RandomVariable) else _detached(rv, model, stand_ins)
    stand_ins[value] = own = value.type() if value is rv else value
    for real, stand_in in stand_ins.items():
        translator.known[stand_in] = translator(real)
    try:
        term = pm.logp(detached, own, warn_rvs=False)
    except NotImplementedError as error:
        raise ModelError(
            f"The variable {rv.name!r} has no log density that PyMC finds ({error}). Give it one."
        ) from None
    translator.name(f"term:{rv.name}", term)


def _detached(rv: Variable, model: pm.Model, stand_ins: dict[Variable, Variable]) -> Variable:
    """The same distribution, with stand-ins for the parameters that the model computes."""
    inputs = []
    for parameter in rv.owner.inputs:
        is_random = parameter.owner and isinstance(parameter.owner.op, MeasurableOp)
        if is_random and parameter not in model.basic_RVs:
            parameter = _detached(parameter, model, stand_ins)
        elif isinstance(parameter.type, pt.TensorType) and set(model.basic_RVs) & {
            *ancestors([parameter])
        }:
            parameter = stand_ins.setdefault(parameter, parameter.type())
        inputs.append(parameter)
    return rv.owner.clone_with_new_inputs(inputs).outputs[rv.index]


def _softening(translator: Translator, steps: Tensor, sd: Tensor) -> Tensor:
    """What a Laplace approximation adds to the density, to treat Student-t steps as wider.

    Once "frozen" is 1, each is instead the normal that pulls as hard at "frozen_steps".
    """
    is_frozen, frozen = pt.dscalar(), pt.dvector()
    translator.input("frozen", is_frozen)
    translator.input("frozen_steps", frozen)
    wider = sd * _HEAVY_STEP_FACTOR
    normal_sd = pt.sqrt((frozen**2 + STUDENT_DEGREES * wider**2) / (STUDENT_DEGREES + 1))
    softened = pt.switch(
        is_frozen, step_density(steps, normal_sd), step_density(steps, wider, STUDENT_DEGREES)
    )
    return (softened - step_density(steps, sd, STUDENT_DEGREES)).sum()


def _users_scales(model: pm.Model, notes: Notes) -> dict[str, tuple[Role, list[str] | None]]:
    """A positive number on which the prior of an array depends is probably its spread."""
    own = [rv for rv in model.free_RVs if rv.name not in notes.starts]
    parents = set(ancestors([x for rv in own if rv.ndim for x in rv.owner.inputs]))
    is_log = {rv: getattr(model.rvs_to_transforms.get(rv), "name", "") == "log" for rv in own}
    return {rv.name: ("noise", None) for rv in own if not rv.ndim and rv in parents and is_log[rv]}
