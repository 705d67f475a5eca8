"""Log what a Python process reads, so that its cached output can be tied to those files.

Python imports a module of this name as it starts, so this runs in a command's own interpreter, which may be an old one
without vcmd. It therefore imports only what Python has loaded already. Each line of the log is a tuple:

- ``("python",)``: an interpreter is being watched.
- ``("read", path, signature)``, ``("append", path)``, ``("list", folder)``.
- ``("library", path)``: a top-level package or module in ``site-packages`` was imported.
- ``("start",)``: a process was started.
- ``("blind", reason)``: something happened whose reads cannot be seen.
"""

import os
import sys

VARIABLE = "VCMD_WATCH"
"""Names the log."""

_HERE = os.path.dirname(os.path.abspath(__file__))
_PYTHON_LIBRARY = os.path.dirname(os.__file__) + os.sep
_SYSTEM = ("/proc/", "/sys/", "/etc/")
_SYSTEM_CODE = ("/usr/lib", "/lib", "/System/", sys.prefix + os.sep, sys.base_prefix + os.sep)
_SITES = ("site-packages", "dist-packages")
_CODE = (".py", ".pyc", ".so", ".pyd", ".dll", ".dylib")
_PROBES = ("uname", "ldconfig", "ld", "gcc", "objdump", "file", "lscpu", "sysctl", "fc-list", "nvidia-smi", "ver")
"""Programs that libraries run to learn about the machine."""
_IMPORT_MACHINERY = ("importlib", "pkgutil", "pkg_resources", "zipimport")


def signature(path: str) -> tuple:
    """What changes whenever a file does: its size and its two times. Empty if it is missing."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def is_python(program: str) -> bool:
    """Whether ``program`` is named as an interpreter is: ``python``, ``python3.12``, ``python.exe``."""
    return os.path.basename(program).lower().replace(".exe", "").rstrip("0123456789.") == "python"


def environment(log: str) -> dict:
    """The variables under which every Python that starts is watched."""
    return {VARIABLE: log, "PYTHONPATH": os.pathsep.join(filter(None, [_HERE, os.environ.get("PYTHONPATH")]))}


def _is_watched(words: list, variables: "dict | None") -> bool:
    """Whether the process that ``words`` start will import this module."""
    given = os.environ if variables is None else variables
    isolated = any(word[:1] == "-" and word[:2] != "--" and set(word) & set("IES") for word in words[1:3])
    return is_python(words[0]) and not isolated and VARIABLE in given and _HERE in given.get("PYTHONPATH", "")


def _caller() -> str:
    """The file of the code that caused the event which is being handled; empty if it was the interpreter."""
    frame = sys._getframe(2).f_back
    return frame.f_code.co_filename if frame else ""


class _Watcher:
    def __init__(self, log: str) -> None:
        self._log = log
        self._libraries: set = set()
        self._handlers: dict = {
            "open": self._open,
            "import": lambda _, file, *__: self._native(file),
            "ctypes.dlopen": self._native,
            "sqlite3.connect": lambda database, *_: self._open(database, None, os.O_RDONLY),
            "os.listdir": self._list,
            "os.scandir": self._list,
            "subprocess.Popen": lambda _, words, __, variables: self._start(words, variables),
            "os.posix_spawn": lambda _, words, variables: self._start(words, variables),
            "os.exec": lambda _, words, variables: self._start(words, variables),
            "os.spawn": lambda _, __, words, variables: self._start(words, variables),
            "os.system": lambda _: self._start(["sh"], None),
            "socket.connect": self._connect,
        }

    def __call__(self, event: str, arguments: tuple) -> None:
        if event in self._handlers:
            try:
                self._handlers[event](*arguments)
            except Exception:  # it would be raised in the detector
                try:
                    self.write("blind", "did something that could not be recorded")
                except OSError:
                    pass

    def write(self, *entry: object) -> None:
        # Opened each time: a detector may close descriptors that it does not know, and reuse their numbers.
        with open(self._log, "ab", buffering=0) as log:
            log.write(ascii(entry).encode() + b"\n")

    def _local(self, name: "str | bytes") -> str:
        """The absolute path; empty for a file of the system or of Python, and for a library's code."""
        path = os.path.abspath(os.fsdecode(name))
        parts = path.split(os.sep)
        for depth, part in enumerate(parts[:-1]):
            if part in _SITES:
                top = os.sep.join(parts[: depth + 2])
                if top.endswith("-info") or parts[depth + 1] == "__pycache__":
                    return ""
                if top not in self._libraries and path.endswith(_CODE):
                    self._libraries.add(top)
                    self.write("library", top)
                return "" if path.endswith(_CODE) or "__pycache__" in parts else path
        return "" if path.startswith((*_SYSTEM, _PYTHON_LIBRARY)) else path

    def _open(self, name: "str | bytes | int", mode: object, flags: int) -> None:
        if isinstance(name, int) or name == self._log or _caller().endswith("tokenize.py"):  # quoting a traceback
            return
        folder, file = os.path.split(os.fsdecode(name))
        if os.path.basename(folder) == "__pycache__":
            if not file.endswith(".pyc"):
                return
            name = os.path.join(os.path.dirname(folder), file.partition(".")[0] + ".py")
        path = self._local(name)
        if path and flags & os.O_APPEND:
            self.write("append", path)
        elif path and not flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
            self.write("read", path, signature(path))

    def _connect(self, _: object, address: object) -> None:
        if isinstance(address, tuple):
            self.write("blind", "uses the network")

    def _native(self, name: "str | None") -> None:
        path = self._local(name) if name and os.path.dirname(name) else ""
        if path and os.path.isfile(path) and not path.startswith(_SYSTEM_CODE):
            self.write("read", path, signature(path))
            self.write("blind", "loads the compiled code in " + os.path.basename(path))

    def _list(self, name: "str | bytes | int | None") -> None:
        caller = _caller()
        if isinstance(name, int) or any(part in caller for part in _IMPORT_MACHINERY):
            return
        folder = os.path.abspath(os.fsdecode(name or "."))
        if not (folder + os.sep).startswith((*_SYSTEM, _PYTHON_LIBRARY)) and not folder.endswith(_SITES):
            self.write("list", folder)

    def _start(self, line: "str | bytes | list", variables: "dict | None") -> None:
        split = line.split() if isinstance(line, (str, bytes)) else line
        words = [os.fsdecode(word).strip('"') for word in split]
        program = os.path.basename(words[0])
        if program not in _PROBES:
            self.write("start")
            if not _is_watched(words, variables):
                self.write("blind", "starts " + program)


def install(log: str) -> None:
    """Watch this process from now on."""
    watcher = _Watcher(log)
    watcher.write("python")
    sys.addaudithook(watcher)


def _import_the_one_that_this_hides() -> None:
    sys.path[:] = [folder for folder in sys.path if os.path.abspath(folder) != _HERE]
    this = sys.modules.pop(__name__)
    try:
        __import__(__name__)
    except ImportError:
        pass
    finally:
        sys.modules.setdefault(__name__, this)


if __name__ == "sitecustomize":
    if hasattr(sys, "addaudithook") and os.path.isfile(os.environ.get(VARIABLE, "")):
        install(os.environ[VARIABLE])
    _import_the_one_that_this_hides()
