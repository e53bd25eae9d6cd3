"""The tracker of faces under changing light. `docs/faces.md` explains the method."""

from trackkit.trackers.inputs import BOXES, KEYFRAMES
from trackkit.trackers.spec import TrackerSpec

SPECS = [TrackerSpec("face_illum", f"{__name__}.tracker:FacesTracker", optional=(BOXES, KEYFRAMES))]
