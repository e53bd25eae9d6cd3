"""The inputs that several trackers share. One that a single tracker takes is in its folder."""

from trackkit.trackers.spec import Input, lazy

BOXES = Input(
    "boxes",
    "A target in the start frame, or a file whose first row is one. Repeat for more.",
    value_type=tuple[float, float, float, float],
    parse=lazy("trackkit.trackers.marks:parse_box"),
    check=lazy("trackkit.trackers.marks:as_boxes"),
    repeats=True,
    flag="box",
    keyword="box",
    metavar="X,Y,W,H|FILE",
)
CLICKS = Input(
    "clicks",
    "A point on a target in the start frame, for --config deep or animals. Repeat for more.",
    value_type=tuple[float, float],
    parse=lazy("trackkit.trackers.marks:parse_click"),
    check=lazy("trackkit.trackers.marks:as_clicks"),
    repeats=True,
    flag="click",
    keyword="click",
    metavar="X,Y",
)
POINTS = Input(
    "points",
    "A CSV of landmark,x,y, for --config landmarks.",
    value_type=dict[str, tuple[float, float]],
    parse=lazy("trackkit.trackers.marks:parse_points"),
    check=lazy("trackkit.trackers.marks:as_points"),
    metavar="FILE",
)
CALIBRATIONS = Input(
    "calibrations",
    "A camera's calibration. Repeat it for each view, in order.",
    read=lazy("trackkit.io.calibrations.reading:read_cameras"),
    check=lazy("trackkit.trackers.calibrations:as_cameras"),
    repeats=True,
    flag="calibration",
    keyword="cameras",
)
# Each tracker that takes a model replaces `read` and `check` with those of its kind of model.
MODEL = Input(
    "model",
    "A 2D shape model for landmarks, or a pose model for head_pose.",
    read=lazy("pathlib:Path"),
)
KEYFRAMES = Input(
    "keyframes",
    "Boxes, points or swaps of ids that correct the run in some frames.",
    read=lazy("trackkit.io.tracks.keyframes:read_keyframes"),
    check=lazy("trackkit.trackers.marks:as_keyframes"),
)
SIZE = Input(
    "size",
    "How far across a spot or a cell is, or how long an animal is.",
    value_type=float,
    bounds=(1, 4000),
    metavar="PIXELS",
)
ARENA = Input(
    "arena",
    "The arenas that animals or spots stay in. `trackkit pick` draws them.",
    read=lazy("trackkit.io.tracks.arena:read_layout"),
    check=lazy("trackkit.io.tracks.arena:as_layout"),
)
DETECTIONS = Input(
    "detections",
    "A detector's boxes, for blobs, objects or multicam, or label images for cells.",
    read=lazy("trackkit.detect.given:read_detections"),
    check=lazy("trackkit.detect.given:as_detections"),
)
DETECTOR = Input(
    "detector",
    "What finds the targets, if not the config's own: a detector's name, a detection model's name "
    "on the Hugging Face Hub or its folder, or an ONNX file from Ultralytics.",
    parse=lazy("trackkit.detect.registry:parse_detector"),
    check=lazy("trackkit.detect.registry:as_detector"),
    metavar="NAME|FILE",
)
CLASSES = Input(
    "classes",
    "The only classes to follow, for --config objects.",
    check=lazy("trackkit.detect.classes:as_classes"),
    metavar="NAME,...",
)

MASKS = Input("masks", "Write a mask for every frame, for --config deep or cells.", value_type=bool)

STABILISE = Input(
    "stabilise",
    "Also give each place in the first frame's pixels, for a camera that moves.",
    value_type=bool,
)

# A run record's digest covers the files in this order, so changing it would stop old runs resuming.
SHARED_INPUTS = (BOXES, POINTS, CALIBRATIONS, MODEL, KEYFRAMES)
