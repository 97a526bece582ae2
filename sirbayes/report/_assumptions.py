"""What a model assumes, in sentences made from its model file."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from markupsafe import Markup

from sirbayes.data.internal import SignalKind
from sirbayes.report._flow_diagram import flow_diagram
from sirbayes.report._html import bullets, folded, section, tag
from sirbayes.report._language import Language
from sirbayes.report._settings import Setting, Spec, mean_days, signal_settings, typical
from sirbayes.report._signals import series_title, signal_kinds


def assumptions_section(
    t: Language,
    spec: Spec,
    summaries: Iterable[Mapping[str, Any]],
    *,
    pooled: bool = False,
    grouped: bool = False,
) -> Markup:
    kinds: dict[str, SignalKind] = {}
    steps: set[int] = set()
    for summary in summaries:
        kinds |= signal_kinds(summary)
        grouped = grouped or bool(summary.get("groups"))
        steps.add(summary.get("step_days") or spec["transmission"].get("step_days"))
    step_days = steps.pop() if len(steps) == 1 else None
    sentences = [*_timing(t, spec["dynamics"])]
    for name, kind in kinds.items():
        sentences += _signal(t, spec, name, kind)
    sentences += [
        *_transmission(t, spec["transmission"], step_days),
        *_immunity(t, spec["dynamics"]),
    ]
    if vaccine := spec.get("vaccination"):
        sentences.append(
            t(
                "A vaccine prevents {share} of infections, from {days} days after the dose.",
                share=_quantity(t, vaccine["effectiveness"], percent=True),
                days=vaccine["delay_days"],
            )
        )
    if grouped:
        sentences.append(t("Within each group, everyone mixes evenly."))
    elif vaccine or "flows" in spec["dynamics"]:
        sentences.append(t("Everyone mixes evenly."))
    else:
        sentences.append(
            t("Everyone mixes evenly: ages, neighbourhoods and vaccination are not told apart.")
        )
    if pooled:
        sentences.append(
            t(
                "The localities share a trend in transmission, so those with few counts lean on "
                "the others."
            )
        )
    return section(
        t("What the model assumes"),
        tag(
            "p", t("The intervals hold only if these do. They do not allow for their being wrong.")
        ),
        bullets(sentences),
        flow_diagram(t, spec["dynamics"]),
        folded(t("Every setting"), tag("pre", "\n".join(_settings(spec)))),
    )


def timing_line(t: Language, spec: Spec, summary: Mapping[str, Any]) -> Markup | None:
    """The timing on which Rt rests. The fit words it in English; other languages get its gist."""
    if not summary.get("timing"):
        return None
    gist = " ".join(_timing(t, spec["dynamics"]))
    return tag("p.aside", gist if t.sentences else summary["timing"])


def _timing(t: Language, dynamics: Spec) -> Iterator[str]:
    if interval := dynamics.get("generation_time"):
        yield t(
            "From one infection to the next takes {days} days on average (the generation time). A "
            "longer time would put Rt further from 1.",
            days=_quantity(t, mean_days(interval, first_day=1)),
        )
    elif "infectious_period" in dynamics:
        yield t(
            "People stay infectious for {days} days on average. A longer period would usually put "
            "Rt further from 1.",
            days=_quantity(t, dynamics["infectious_period"]),
        )
        if "e" in dynamics.get("compartments", "") and "latent_period" in dynamics:
            days = _quantity(t, dynamics["latent_period"])
            yield t("They become infectious {days} days after being infected.", days=days)


def _signal(t: Language, spec: Spec, name: str, kind: SignalKind) -> Iterator[str]:
    own = signal_settings(spec, name)
    if not own.get("delay"):
        return
    days, title = _quantity(t, mean_days(own["delay"], first_day=0)), series_title(t, name)
    if name in spec["dynamics"].get("observed", {}):
        counted = t.listed(spec["dynamics"]["observed"][name])
        yield t(
            "{series}: counts {flows}, {days} days later.", series=title, flows=counted, days=days
        )
    elif name == "cases" and "ascertainment" in own:
        yield t(
            "Cases are reported {days} days after infection on average, and {share} of infections "
            "are ever reported.",
            days=days,
            share=_quantity(t, own["ascertainment"], percent=True),
        )
        yield t("Unless another signal shows it, a change in testing looks like a change in Rt.")
    elif name == "deaths":
        if "generation_time" not in spec["dynamics"]:  # otherwise the timing line gives the sum
            yield t("Deaths are reported {days} days after the infectious period ends.", days=days)
    elif kind == "count":
        yield t(
            "{series}: reported {days} days after infection on average.", series=title, days=days
        )
    else:
        yield t("{series}: the delay from infection averages {days} days.", series=title, days=days)


def _transmission(t: Language, transmission: Spec, step_days: int | None) -> Iterator[str]:
    kind = transmission.get("kind")
    if kind == "random-walk" and step_days:
        yield t("Transmission drifts, taking a new direction every {days} days.", days=step_days)
    elif kind == "random-walk":
        yield t("Transmission drifts over time.")
    elif kind == "piecewise":
        yield t("Transmission is constant between change points.")
    elif kind == "constant":
        yield t("Transmission is constant.")


def _immunity(t: Language, dynamics: Spec) -> Iterator[str]:
    if dynamics.get("immune"):
        share = _quantity(t, dynamics["immune"], percent=True)
        yield t("At the start, {share} of people are immune.", share=share)
    if dynamics.get("immunity_period"):
        days = _quantity(t, dynamics["immunity_period"])
        yield t("Immunity lasts {days} days on average.", days=days)
    elif "flows" not in dynamics:
        yield t("Nobody is infected twice.")


def _quantity(t: Language, value: Setting, *, percent: bool = False) -> str:
    centre = typical(value)
    if centre is None:
        return t("an estimated share") if percent else t("an estimated number of")
    number = f"{t.rounded(100 * centre, 3)}%" if percent else t.rounded(centre, 3)
    return t("about {number}", number=number) if isinstance(value, Mapping) else number


def _settings(content: Spec, prefix: str = "") -> Iterator[str]:
    for key, value in content.items():
        if isinstance(value, Mapping):
            yield from _settings(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {str(value).lower() if isinstance(value, bool) else value}"
