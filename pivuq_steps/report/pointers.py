"""The figure to which each warning points."""

from pivuq_steps.report.content import Subject

_FRAME, _BEFORE, _AFTER = "frame", "overlay_recorded", "overlay_dewarped"
_FIGURES = {  # by the warning's topic; the first that was drawn is taken
    "static pattern": (_BEFORE, _FRAME),
    "peak locking": ("fractions",),
    "saturation": (_FRAME,),
    "unlit region": (_FRAME,),
    "outliers": (_FRAME, "arrows"),
    "no vectors": (_FRAME,),
    "missing error bars": ("total_sigma_u",),
    "unsampled scales": ("windows", _AFTER),
    "unresolved scales": ("unresolved",),
    "jitter": (_AFTER,),
    "small particles": (_BEFORE,),
    "few particles": (_AFTER,),
    "unlike twin": (_AFTER,),
    "alignment": (_AFTER,),
    "poor method": ("methods",),
    "few samples": ("convergence",),
    "flagged points": ("profile_mean_u", "profile_mean_v"),
    "reconstruction": ("density",),
}


def point_to_figures(subject: Subject) -> None:
    """Give each warning that has none yet the figure that shows its cause, if the subject has one."""
    drawn = {panel.name for section in subject.sections for panel in section.panels if panel.png}
    for concern in subject.verdict.concerns:
        concern.figure = concern.figure or next((name for name in _FIGURES.get(concern.topic, ()) if name in drawn), "")
