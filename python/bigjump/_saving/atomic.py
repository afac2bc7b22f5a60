"""Writing a file whole or not at all."""

import errno
import os
import stat
import sys
from contextlib import suppress


def write_whole(path: str, content: bytes) -> None:
    """A link is followed, and a file that was there hands on its permissions."""
    try:
        old = os.stat(path) if os.path.exists(path) else None
        if old and not stat.S_ISREG(old.st_mode):  # A pipe or a device must not be replaced.
            with open(path, "wb") as stream:
                stream.write(content)
        elif old and not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        else:
            _replace(os.path.realpath(path), content, old)
    except OSError as error:  # It would name the temporary file.
        raise OSError(error.errno, error.strerror or str(error), path) from None


def _replace(target: str, content: bytes, old: os.stat_result | None) -> None:
    temporary = os.path.join(os.path.dirname(target), f".bigjump-{os.urandom(8).hex()}.tmp")
    mode = 0o600 if old else 0o666  # The umask applies to a new file.
    try:
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if old:
            _hand_on_permissions(old, temporary)
        os.replace(temporary, target)  # Windows cannot rename a file that is open.
    except BaseException:
        with suppress(OSError):
            os.remove(temporary)
        raise


def _hand_on_permissions(old: os.stat_result, path: str) -> None:
    """As far as this user and this file system allow."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.chown(path, -1, old.st_gid)
            os.chown(path, old.st_uid, -1)
    with suppress(OSError):
        os.chmod(path, stat.S_IMODE(old.st_mode))
