"""The files of one camera."""

from pathlib import Path

from pivuq_steps.campaign.camera import CameraSettings
from pivuq_steps.campaign.recordings import Folder
from pivuq_steps.errors import concerning
from pivuq_steps.io.files import find_images


def camera_files(name: str, camera: CameraSettings, folder: Folder) -> dict[str, list[Path]]:
    """Its planes, poses and points. A pattern of poses may match the planes' images too."""
    with concerning(f'camera "{name}"'):
        planes = [folder.file("image", plane.image) for plane in camera.planes]
        matches = find_images(camera.poses, folder.path) if camera.poses else []
        poses = [path for files in matches for path in files if path not in planes]
        points = [folder.file("points", camera.points)] if camera.points else []
    return {"planes": planes, "poses": poses, "points": points}
