"""The clips that are trained on, and their two folds."""

from benchmarks.data import Clip, meeting_clips, otb_clips, people_clips, wild_clips

# Clips that show the same place, object or footage. Each group stays within one fold.
_SIMILAR = (
    ("Jogging1", "Jogging2"),
    ("David", "Man", "Freeman1", "Girl", "FaceOcc2"),
    ("Dog1", "Sylvester", "otb_toy", "otb_fish"),
    ("Car4", "otb_blurcar2"),
    ("Crossing", "otb_subway"),
    ("uav_building4", "uav_building5"),
    ("uav_person9", "uav_person11", "uav_group3_2"),
    ("uav_car14", "uav_truck2"),
    ("uav_boat5", "uav_wakeboard7"),
    ("uavdt_s0601", "uavdt_s1001"),
    ("uavdt_s1301", "uavdt_s1606"),
    ("vot_traffic", "otb_human3"),
    ("vot_2013car", "tld_car"),
    ("davis_motocross-jump", "MotorRolling"),
)


def all_clips() -> list[Clip]:
    """Return the clips of `wild` and of `clips`, and the single people."""
    return [*wild_clips(), *otb_clips(), *people_clips()]


def folds() -> dict[str, int]:
    """Deal the clips out to folds 0 and 1 in order of name, a group of similar ones at a time."""
    fold_of: dict[str, int] = {}
    for clip in (*wild_clips(), *otb_clips()):
        if clip.name not in fold_of:
            group = next((group for group in _SIMILAR if clip.name in group), (clip.name,))
            fold_of |= dict.fromkeys(group, int(2 * sum(fold_of.values()) < len(fold_of)))
    street = fold_of["mot_16-09-id7"]  # It is one of the people of `street`.
    for clip in people_clips():
        fold_of[clip.name] = street if clip.name.startswith("MOT16") else 1 - street
    return fold_of | {clip.name: int("terrace" in clip.name) for clip in meeting_clips()}
