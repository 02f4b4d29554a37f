"""What kind of folder a study file is in."""

from pathlib import PurePath
from typing import NamedTuple

import psutil

_NETWORKED = ("nfs", "cifs", "smb", "afpfs", "lustre", "gpfs", "beegfs", "ceph", "glusterfs", "panfs", "wekafs")
_NEVER_LOCKING = ("afs", "sshfs", "davfs", "webdav", "s3fs", "gcsfuse", "rclone")
_LOCAL_LOCKS = {
    "nolock",
    "nolocks",
    "locallocks",
    "local_lock=all",
    "local_lock=posix",
    "localflock",
    "noflock",
    "nobrl",
}


class Folder(NamedTuple):
    """`unlockable` says why one machine's locks there would not hold against another's, if they would not."""

    networked: bool
    unlockable: str | None = None


def folder_of(file: PurePath) -> Folder:
    if file.drive.startswith("\\\\"):
        return Folder(networked=True)
    try:
        mounts = [mount for mount in psutil.disk_partitions(all=True) if file.is_relative_to(mount.mountpoint)]
    except OSError:
        mounts = []
    if not mounts:
        return Folder(networked=False)
    mount = max(reversed(mounts), key=lambda mount: len(mount.mountpoint))  # the last of equals hides the others
    kind, options = mount.fstype.lower().removeprefix("fuse."), set(mount.opts.split(","))
    if kind in _NEVER_LOCKING:
        return Folder(True, f"it is of the kind {kind}")
    if not (kind.startswith(_NETWORKED) or "remote" in options):
        return Folder(networked=False)
    return Folder(True, next((f"it is mounted with {option}" for option in sorted(options & _LOCAL_LOCKS)), None))
