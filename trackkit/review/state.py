"""Describing a run and its frames for the page. `page/types.d.ts` declares the same fields."""

from dataclasses import asdict, replace
from typing import Any

import cv2
import numpy as np

from trackkit.analysis.doubts.doubt import Doubt
from trackkit.io.files import is_file
from trackkit.io.tracks.masks import mask_path, read_mask
from trackkit.review.choices import PAGE_OPTIONS, Choices, configs_for
from trackkit.review.exports import exports_of, figures_of
from trackkit.review.main_settings import main_settings
from trackkit.review.session import Session

_MOST_DOUBTS = 100


def state_of(session: Session) -> dict[str, Any]:
    """Describe a run."""
    is_busy, choices, job = session.is_busy, session.choices, session.job
    forward = replace(choices, backward=False).call(session.base, session.outputs)
    doubts = [doubt for doubt in session.doubts if not _is_checked(doubt, choices)]
    return {
        "size": session.first_frame.image.shape[1::-1],
        "start": session.base.start,
        "length": session.length,
        "fps": session.footage.fps,
        "configs": configs_for(choices),
        "config": choices.config,
        "kind": choices.kind,
        "options": {name: choices.options.get(name) for name in PAGE_OPTIONS},
        "settings": main_settings(choices),
        "backward": choices.backward,
        "needsBackward": forward.backward,
        "layout": choices.layout,
        "scaleBar": choices.scale_bar,
        "marks": [
            {"frame": frame, "key": key, "values": values}
            for frame in sorted(choices.marks)
            for key, values in choices.marks[frame].items()
        ],
        "canUndo": bool(session.history),
        "canRedo": bool(session.undone),
        "canTrack": choices.can_track,
        "busy": is_busy,
        "at": job.frame if job else None,
        "current": session.is_current and not is_busy,
        "hasResult": session.has_result and not is_busy,
        "staleVideo": session.saved.needs_new_video(choices),
        "error": job and job.error,
        "messages": job.messages if job else [],
        "version": session.display.version,
        "timeline": session.display.timeline(),
        "divisions": session.display.divisions,
        "doubts": list(map(asdict, doubts[:_MOST_DOUBTS])),
        "checked": choices.checked,
        "dismissed": len(session.doubts) - len(doubts),
        "command": session.command() if choices.can_track else "",
        "exports": [[kind, *about] for kind, about in exports_of(session).items()],
        "figures": figures_of(session),
    }


def _is_checked(doubt: Doubt, choices: Choices) -> bool:
    """Tell whether the user has looked at all of a doubt's stretch."""
    return any(
        track == doubt.track and first <= doubt.first and doubt.last <= last
        for track, first, last in choices.checked
    )


def rows_of(session: Session, frame: int) -> list[dict[str, Any]]:
    """Describe a frame's rows, with the outlines of their masks if the run has written those."""
    rows, path = session.display.at(frame), mask_path(session.outputs.masks, frame)
    if session.choices.options.get("masks") and not session.is_busy and rows and is_file(path):
        labels = read_mask(path)
        for row in rows:
            mask = (labels == row["key"] + 1).view(np.uint8)
            outlines = cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
            row["outlines"] = [(outline[:, 0] + 0.5).tolist() for outline in outlines]
    return rows
