"""What kind of folder a study file is in."""

from pathlib import PurePath
from typing import NamedTuple

import psutil

# Any other kind may be served from elsewhere, as a network's folder, a virtual machine's share or a FUSE mount is.
_LOCAL = {
    *("ext2", "ext3", "ext4", "xfs", "btrfs", "bcachefs", "zfs", "f2fs", "jfs", "reiserfs", "ufs", "ffs"),
    *("tmpfs", "ramfs", "rootfs", "overlay", "fuse-overlayfs", "aufs", "ecryptfs", "squashfs", "iso9660"),
    *("apfs", "hfs", "ntfs", "ntfs3", "refs", "fuseblk", "vfat", "msdos", "fat", "fat32", "exfat"),
}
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
    if kind in _LOCAL and "remote" not in options:
        return Folder(networked=False)
    return Folder(True, next((f"it is mounted with {option}" for option in sorted(options & _LOCAL_LOCKS)), None))
