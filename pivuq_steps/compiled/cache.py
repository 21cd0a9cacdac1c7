"""Where compiled kernels are kept.

numba numbers the files of a kernel as they come, so two kinds of processor that compile onto one shared disk can end
up with each other's machine code. It also notices a change only in a kernel's own file, and not in this package, which
all kernels build on. So each processor and each state of this package has a folder of its own.
"""

import hashlib
import os
import tempfile
from functools import cache
from pathlib import Path

from llvmlite import binding
from numba.core import codegen, config
from numba.misc.appdirs import AppDirs

_HERE = Path(__file__).parent


@cache
def cache_folder() -> Path | None:
    """Below NUMBA_CACHE_DIR, the installation or the user's cache folder: the first that can be written, if any."""
    homes = [config.CACHE_DIR, _HERE / "__pycache__", AppDirs("pivuq-steps", False).user_cache_dir]
    for home in filter(None, homes):
        folder = Path(home, f"kernels-{_fingerprint()}")
        try:
            os.makedirs(folder, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def processor_features() -> str:
    """Those that numba compiles for, such as "+avx2,-avx512f"."""
    return codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES


def _fingerprint() -> str:
    processor = config.CPU_NAME or binding.get_host_cpu_name(), processor_features()
    sources = [path.read_bytes() for path in sorted(_HERE.glob("*.py"))]
    return hashlib.sha256(repr((binding.get_process_triple(), processor, sources)).encode()).hexdigest()[:12]
