"""Every view, with its key. A view's module is imported when the view is first shown."""

from typing import NamedTuple


class Entry(NamedTuple):
    key: str
    module: str
    class_name: str
    summary: str


VIEWS = {
    "Tail": Entry("f2", "tail", "TailView", "P[delay > t] by bounds and by simulation"),
    "Sweep": Entry("f3", "sweep", "SweepView", "The delay over the values of a parameter"),
    "Compare": Entry("f4", "compare", "CompareView", "This workload under every discipline"),
    "Plan": Entry("f5", "plan", "PlanView", "The load, speed or servers that meet a target"),
    "Timeline": Entry("f6", "timeline", "TimelineView", "The first jobs on each server"),
    "Figures": Entry("f7", "gallery", "GalleryView", "The paper's figures, as starting models"),
}
