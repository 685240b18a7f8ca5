"""What a study's model is, before any earthquake."""

from __future__ import annotations

import json
from typing import TypeVar

from ...fem.errors import ModelError
from ...fem.jobs import Gives, Inspect, Job, LookAhead
from ...fem.options import ScriptOptions, unfollowed
from ...fem.outputs import Inspection, Omission
from ...fem.recording.omissions import distinct
from ..execution.runner import Failure, Task
from ..execution.session import Session
from ..results import ModelFacts
from ..study import FirstPassageStudy

Inspected = TypeVar("Inspected", bound=Inspection)
MOST_LISTED = 12  # omissions, in a refusal


def task(study: FirstPassageStudy, job: Job[Gives]) -> Task[Gives]:
    return Task(study.model.file, study.model.parameters, job, study.model.options)


def inspect_script(inspection: Task[Inspected], session: Session) -> Inspected:
    """What an inspection finds, once it is sure that the script means this model and no other."""
    model, options = session.runner.one(inspection), inspection.options
    omissions = model["omissions"]
    if model["script"]["stopped_at"] == "earthquake":
        # The rest of the script is no part of the model, so it may crash.
        ahead = Task(inspection.file, inspection.parameters, LookAhead(), options)
        (rest,) = session.runner.attempt([ahead])
        if not isinstance(rest, Failure):
            if rest["ambiguity"] and not options.earthquake:
                raise ModelError(rest["ambiguity"])
            omissions = distinct(rest["omissions"] + omissions)
        cause = rest.message if isinstance(rest, Failure) else rest["unfinished"]
        if cause and not options.earthquake:
            model["notes"].append(unfollowed(cause.splitlines()[0]))
    return _accounted_for(model, omissions, options)


def _accounted_for(
    model: Inspected, omissions: list[Omission], options: ScriptOptions
) -> Inspected:
    """With each omission named. One that would change the answer needs the study's consent."""
    ignored = {name.casefold() for name in options.ignore}
    refused = [own for own in omissions if own["harmful"] and own["name"].casefold() not in ignored]
    if refused and not options.stop_at:
        names = json.dumps([*options.ignore, *dict.fromkeys(own["name"] for own in refused)])
        raise ModelError(
            f"{model['script']['file']} does what upcross cannot follow, so the result would be "
            "that of another model:\n"
            + "".join(f"  {own['what']} {own['effect']}\n" for own in refused[:MOST_LISTED])
            + "A part that breaks can be a material that does so itself, such as MinMax.\n"
            * any(own["name"] in ("remove", "recorder") for own in refused)
            + f"To analyse the model without that, add to [model]:\n  ignore = {names}"
        )
    model["script"]["left_out"] += [own["what"] for own in omissions]
    model["notes"] += [f"Left out: {own['what']}, which {own['effect']}." for own in omissions]
    return model


def inspect(study: FirstPassageStudy, session: Session) -> Inspection:
    """The model's description. Raises if a limit is crossed before the earthquake begins."""
    job = Inspect(study.responses, tuple(study.excitation.dof))
    model = inspect_script(task(study, job), session)
    for response, static in zip(study.response, model["static"]):
        lower, upper = response.bounds
        if not lower < static < upper:
            raise study.fault(
                f"response {response.name!r} is already {static:.5g} at rest, "
                "under gravity and any other static load: "
                f"its limit of {upper if static >= upper else lower:.5g} is crossed"
                + "".join(f". {note}" for note in model["notes"] if "model.pushover" in note)
            )
    return model


def model_facts(model: Inspection) -> ModelFacts:
    return ModelFacts.from_json(model)
