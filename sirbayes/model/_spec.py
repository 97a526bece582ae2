"""From a disease's name, a model file and `--set` to the parts of a model."""

import os
import tomllib
from collections.abc import Mapping
from functools import cache

from pydantic import BaseModel, Field, ValidationError, create_model

from sirbayes._bundled_files import bundled_diseases
from sirbayes._text import did_you_mean
from sirbayes.errors import ModelError
from sirbayes.model._compartments import Compartments
from sirbayes.model._contacts import ContactsLike, read_contacts
from sirbayes.model._counts import Reported
from sirbayes.model._dynamics import Dynamics
from sirbayes.model._epidemic import (
    KNOWN_KINDS,
    MAIN_SIGNALS,
    OBSERVATIONS,
    TRANSMISSIONS,
    Epidemic,
    Forecast,
)
from sirbayes.model._flows import Flows
from sirbayes.model._groups import Groups, Vaccination
from sirbayes.model._hints import nearest_key
from sirbayes.model._priors import Section
from sirbayes.model._random_walk import RandomWalk
from sirbayes.model._renewal import Renewal
from sirbayes.storage.internal import bundled_toml_files, explain_invalid, load_toml, parse_toml

type Table = dict[str, object]
type ModelLike = str | os.PathLike[str] | Mapping[str, object] | Epidemic

_PERIODS = ("infectious_period", "latent_period")
_DELAYS = ("delay", "stay", "generation_time")  # tables whose mean can be set without their sd


def load_spec(
    model: ModelLike = "sirm",
    settings: Mapping[str, object] | None = None,
    disease: str | None = None,
) -> Epidemic:
    """Return the model: a disease's timing, then `model` over it, then dotted-key `settings`."""
    place = "The model"
    own: dict[str, type[Section]] = {}
    content: Mapping[str, object]
    if isinstance(model, Epidemic):
        if not settings and not disease:
            return model
        content, own = _as_written(model)
    elif isinstance(model, Mapping):
        content = dict(model)
    elif isinstance(model, str | os.PathLike):
        content, place = load_toml(model, "model"), f"Model {os.fspath(model)}"
        if "scenarios" in content:
            raise ModelError(
                f"{os.fspath(model)} is a simulation or scenario file, not a model to fit. "
                "`sirbayes models` lists each kind."
            )
        if isinstance(model, str) and model in bundled_toml_files():
            content = _without_defaults(content, Epidemic().to_dict())
    else:
        raise ModelError(
            f"A {type(model).__name__} is not a model here. Give a name from `sirbayes models`, a "
            "model file, its content or an `Epidemic`; only `sirbayes.fit` takes a PyMC model."
        )
    place += " with its settings" * bool(settings)
    changes: Table = {}
    for key, value in (settings or {}).items():
        if key.count(".") > 32:
            raise ModelError(f"The setting {key[:40]}... has too many dots. No key is that deep.")
        changes = _merged(changes, _nested(key.split("."), value))
    disease = disease or changes.pop("disease", None) or content.get("disease")  # type: ignore[assignment]
    merged = {} if disease is None else _preset(disease)
    for layer in (content, changes):
        merged = _layered(merged, _standard(layer), place)
    if disease is not None:
        merged["disease"] = _preset(disease)["disease"]
    return parts_of(merged, place, own)


def with_contacts(
    settings: Mapping[str, object] | None, contacts: ContactsLike | None
) -> Mapping[str, object] | None:
    """A contact matrix becomes a part of the model, so that it is stored with it."""
    if contacts is None:
        return settings
    return {**(settings or {}), "groups.contacts": read_contacts(contacts)}


def own_compartments(table: Table) -> Flows:
    """Check a [dynamics] table of states and flows by itself."""
    try:
        return Flows.model_validate(table)
    except ValidationError as error:
        raise explain_invalid(error, Flows, "[dynamics]") from None


def parts_of(content: Table, place: str, own: Mapping[str, type[Section]] = {}) -> Epidemic:
    """Check a whole model file's content. `own` has users' classes for some of its tables."""
    content = dict(content)
    chosen: dict[str, type[Section]] = dict(MAIN_SIGNALS)
    chosen["dynamics"], content["dynamics"] = _dynamics(content.get("dynamics", {}))
    chosen["transmission"], content["transmission"] = _transmission(
        content.get("transmission", {}), place
    )
    if isinstance(signals := content.get("signals", {}), dict):
        content["signals"] = signals = dict(signals)
        for name in signals:
            chosen[f"signals.{name}"], signals[name] = _observation(name, signals[name], place)
    chosen |= own
    for name in MAIN_SIGNALS:
        content[name] = _with_default_sds(content.get(name, {}), chosen[name])
    schema = _schema(tuple(chosen.items()))
    try:
        parts = dict(schema.model_validate(content))
        others = parts.pop("signals")
        named = {name: parts.pop(name) for name in MAIN_SIGNALS}
        named |= {
            field.alias: getattr(others, key) for key, field in type(others).model_fields.items()
        }
        return Epidemic(**parts, signals=named)
    except ValidationError as error:
        raise explain_invalid(error, schema, place, nearest_key) from None


@cache
def _schema(chosen: tuple[tuple[str, type[Section]], ...]) -> type[BaseModel]:
    tables = {key: (part, ...) for key, part in chosen if "." not in key}
    others = {
        f"signal_{k}": (part, Field(alias=key.removeprefix("signals.")))
        for k, (key, part) in enumerate(chosen)
        if "." in key
    }
    signals = create_model("Signals", __base__=Section, **others)  # type: ignore[call-overload]
    return create_model(  # type: ignore[call-overload]
        "ModelFile",
        __base__=Section,
        description=(str, ""),
        disease=(str | None, None),
        signals=(signals, Field(default_factory=signals)),
        forecast=(Forecast, Forecast()),
        groups=(Groups | None, None),
        vaccination=(Vaccination | None, None),
        **tables,
    )


def _dynamics(table: object) -> tuple[type[Dynamics], object]:
    if isinstance(table, dict) and table.keys() & {"states", "flows"}:
        return Flows, table
    if isinstance(table, dict) and "generation_time" in table:
        return Renewal, table
    return Compartments, table


def _transmission(table: object, place: str) -> tuple[type[Section], object]:
    if not isinstance(table, dict):
        return RandomWalk, table
    table = dict(table)
    points = table.get("change_points")
    kind = table.pop("kind", "random-walk" if points is None else "piecewise")
    if not isinstance(kind, str) or kind not in TRANSMISSIONS:
        raise ModelError(
            f"{place}: transmission.kind is {kind!r}; it should be 'constant', 'piecewise' or "
            f"'random-walk'.{did_you_mean(str(kind), TRANSMISSIONS)}"
        )
    if (kind == "piecewise") != bool(points):
        raise ModelError(
            f'{place}: transmission: kind = "piecewise" and change_points go together. Give dates, '
            "such as [2020-03-24, 2020-06-01], or how many dates to estimate."
        )
    unused = {key for part in TRANSMISSIONS.values() for key in part.model_fields}
    unused -= TRANSMISSIONS[kind].model_fields.keys()
    return TRANSMISSIONS[kind], {key: value for key, value in table.items() if key not in unused}


def _observation(name: str, table: object, place: str) -> tuple[type[Section], object]:
    if not isinstance(table, dict):
        return Reported, table
    table = dict(table)
    kind = table.pop("kind", KNOWN_KINDS.get(name))
    if not isinstance(kind, str) or kind not in OBSERVATIONS:
        found = "is missing" if kind is None else f"is {kind!r}"
        hint = (
            did_you_mean(name, KNOWN_KINDS)
            if kind is None
            else did_you_mean(str(kind), OBSERVATIONS)
        )
        raise ModelError(
            f"{place}: signals.{name}.kind {found}; use {', '.join(OBSERVATIONS)}.{hint}"
        )
    return OBSERVATIONS[kind], _with_default_sds(table, OBSERVATIONS[kind])


def _with_default_sds(table: object, part: type[Section]) -> object:
    """Let `cases.delay.mean` be set alone, keeping the default sd."""
    if not isinstance(table, dict):
        return table
    defaults = {
        key: part.model_fields[key].default.model_dump()
        for key in _DELAYS
        if isinstance(table.get(key), dict) and key in part.model_fields
    }
    return _merged(defaults, table)


def _preset(name: object) -> Table:
    files, key = bundled_diseases(), str(name).strip().lower()
    if key not in files:
        raise ModelError(
            f"There is no preset for the disease {name!r}.{did_you_mean(key, files)} The presets "
            f"are {', '.join(files)}. For another disease, set dynamics.generation_time and "
            "cases.delay."
        )
    return {**load_toml(files[key], "disease"), "disease": key}


def _standard(layer: Mapping[str, object]) -> Table:
    """Put what has two spellings in one: `serial_interval`, and [signals.cases] for [cases]."""
    layer = dict(layer)
    if isinstance(dynamics := layer.get("dynamics"), dict) and "serial_interval" in dynamics:
        layer["dynamics"] = dynamics = dict(dynamics)
        if "generation_time" in dynamics:
            raise ModelError("Give dynamics.generation_time or dynamics.serial_interval, not both.")
        dynamics["generation_time"] = dynamics.pop("serial_interval")
    if isinstance(signals := layer.get("signals"), dict):
        layer["signals"] = {
            name: keys for name, keys in signals.items() if name not in MAIN_SIGNALS
        }
        layer = _merged(layer, {name: signals[name] for name in MAIN_SIGNALS if name in signals})
    return layer


def _layered(under: Table, over: Table, place: str) -> Table:
    """Merge, letting the upper layer choose the kind of dynamics and of transmission."""
    merged = _merged(under, over)
    given, dynamics = over.get("dynamics"), merged.get("dynamics")
    if isinstance(given, dict) and isinstance(dynamics, dict) and "flows" in given:
        # The table sets the timing, in place of a disease's.
        merged["dynamics"] = {
            key: value
            for key, value in dynamics.items()
            if key in given or (key in Flows.model_fields and key != "birth_rate")
        }
        if isinstance(observed := given.get("observed"), dict) and "cases" in observed:
            merged["cases"] = over.get("cases", {})  # a disease's delay is from infection
    elif isinstance(given, dict) and isinstance(dynamics, dict) and "generation_time" in dynamics:
        merged["dynamics"] = _one_timing(dynamics, given, place)
    given, transmission = over.get("transmission"), merged.get("transmission")
    if isinstance(given, dict) and isinstance(transmission, dict):
        if given.get("change_points") is not None and "kind" not in given:
            merged["transmission"] = transmission | {"kind": "piecewise"}
        elif "change_points" not in given and given.get("kind", "piecewise") != "piecewise":
            merged["transmission"] = transmission | {"change_points": None}
    return merged


def _one_timing(dynamics: Table, given: Table, place: str) -> Table:
    """Choose between a generation time and compartments, of which `given` is the latest word."""
    of_compartments = Compartments.model_fields.keys() - Renewal.model_fields.keys()
    asked = _without_defaults(
        {key: given[key] for key in of_compartments & given.keys()}, Compartments().model_dump()
    )
    if "generation_time" not in given and (asked or given.keys() & _PERIODS):
        renewal = parts_of(
            {"dynamics": {"generation_time": dynamics["generation_time"]}}, place
        ).dynamics
        stages = _PERIODS[: 1 + ("e" in str(dynamics.get("compartments", "")))]
        periods = dict.fromkeys(stages, round(renewal.generation_days / len(stages), 2))
        return periods | {key: value for key, value in dynamics.items() if key != "generation_time"}
    if clashing := [key for key in _PERIODS if key in asked]:
        raise ModelError(
            f"{place}: dynamics.generation_time and dynamics.{clashing[0]} both set the disease's "
            "timing. Keep one."
        )
    return {key: value for key, value in dynamics.items() if key not in of_compartments}


def _merged(under: Table, over: Table) -> Table:
    merged = dict(under)
    for key, value in over.items():
        old = merged.get(key)
        if isinstance(old, dict) and isinstance(value, dict) and not _is_other_prior(old, value):
            value = _merged(old, value)
        merged[key] = value
    return merged


def _is_other_prior(old: Table, new: Table) -> bool:
    forms = ({"mean", "sd"}, {"median", "spread"}, {"lower", "upper"})
    return any(form & old.keys() and form.isdisjoint(new) for form in forms) and any(
        form & new.keys() for form in forms
    )


def _nested(path: list[str], value: object) -> Table:
    return {path[0]: _nested(path[1:], value) if path[1:] else value}


def _without_defaults(content: Mapping[str, object], defaults: Table) -> Table:
    """A ready-made file spells out defaults, which must not undo a disease's timing."""
    kept: Table = {}
    for key, value in content.items():
        default = defaults.get(key)
        if key in (*MAIN_SIGNALS, "dynamics", "transmission") and isinstance(value, dict):
            kept[key] = _without_defaults(value, default)  # type: ignore[arg-type]
        elif value != default:
            kept[key] = value
    return kept


def _as_written(spec: Epidemic) -> tuple[Table, dict[str, type[Section]]]:
    """The keys that were given, and the class of each signal."""

    def given(part: object) -> object:
        if isinstance(part, dict):
            return {key: given(value) for key, value in part.items()}
        if not isinstance(part, Section) or type(part).__name__ in ("Prior", "Seasonal"):
            return part
        return {key: given(getattr(part, key)) for key in part.model_fields_set}

    signals = {name: given(part) for name, part in spec.signals.items()}
    for name in signals.keys() - MAIN_SIGNALS.keys():
        signals[name]["kind"] = spec.signals[name].kind  # type: ignore[index]
    content = {
        key: given(getattr(spec, key))
        for key in ("description", "dynamics", "forecast", "groups", "vaccination")
    }
    content["transmission"] = {"kind": spec.transmission.kind, **given(spec.transmission)}  # type: ignore[dict-item]
    classes: dict[str, type[Section]] = {
        name if name in MAIN_SIGNALS else f"signals.{name}": type(part)
        for name, part in spec.signals.items()
    }
    return content | {"signals": signals, "disease": spec.disease}, classes


def parse_setting(text: str) -> tuple[str, object]:
    """Read `KEY=VALUE`. The value is TOML; bare words and comma-separated dates also work."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise ModelError(f"--set {text!r} is not KEY=VALUE, such as cases.delay.mean=4.")
    for attempt in (value, f"[{value}]", value.lower()):
        try:
            return key, parse_toml(f"value = {attempt}", f"--set {key[:40]}")["value"]
        except tomllib.TOMLDecodeError:
            continue
    return key, value.split(",") if "/" in value else value
