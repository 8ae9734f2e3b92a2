"""Compile ``kernels/`` into the package ``revar_fast._kernels``.

REVAR_CHECKED=1 turns on bounds checks, REVAR_SANITIZE=1 adds AddressSanitizer, and REVAR_ABI3=1 builds one wheel for
every Python from 3.11.
"""

import multiprocessing
import os
import shutil
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("REVAR_CHECKED") == "1"
ABI3 = os.environ.get("REVAR_ABI3") == "1"
SANITIZE = ["-fsanitize=address", "-fno-omit-frame-pointer"] if os.environ.get("REVAR_SANITIZE") == "1" else []

# Cython resolves cimports by directory, so the sources are laid out as the package they become.
STAGE = Path("build", "checked" if CHECKED else "release")
PACKAGE = STAGE / "revar_fast" / "_kernels"
shutil.copytree("kernels", PACKAGE, dirs_exist_ok=True)
for folder in (PACKAGE, PACKAGE.parent):
    if not (folder / "__init__.py").exists():
        (folder / "__init__.py").touch()

flags = [] if sys.platform == "win32" else ["-O3", "-g0", "-fno-math-errno", "-fno-wrapv", "-ffp-contract=fast"]
extensions = [
    Extension(
        f"revar_fast._kernels.{source.stem}",
        [str(PACKAGE / source.name)],
        include_dirs=["kernels"],
        depends=[header.as_posix() for header in Path("kernels").glob("*.h")],
        define_macros=[("REVAR_CHECKED", str(int(CHECKED)))] + [("Py_LIMITED_API", "0x030B0000")] * ABI3,
        py_limited_api=ABI3,
        extra_compile_args=flags + SANITIZE,
        extra_link_args=SANITIZE,
    )
    for source in sorted(Path("kernels").glob("*.pyx"))
]
directives = {"language_level": 3, "boundscheck": CHECKED, "wraparound": False, "cdivision": True}


class BuildKernels(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        # Set here, since an editable install forgets options that are passed to setup().
        self.parallel = self.parallel or os.cpu_count()

    def build_extensions(self) -> None:
        # Python's own link flags may name a folder of the build machine, from which the kernels need nothing.
        if linker := getattr(self.compiler, "linker_so", None):
            self.compiler.linker_so = [flag for flag in linker if not flag.startswith(("-Wl,-rpath", "-Wl,--rpath"))]
        # linalg holds the loops of every instruction set and takes longest, so the others compile beside it.
        self.extensions.sort(key=lambda extension: not extension.name.endswith(".linalg"))
        super().build_extensions()


# Workers that are not forked would run this file again.
n_workers = os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0
setup(
    cmdclass={"build_ext": BuildKernels},
    ext_modules=cythonize(extensions, include_path=[str(STAGE)], compiler_directives=directives, nthreads=n_workers),
    options={"bdist_wheel": {"py_limited_api": "cp311"} if ABI3 else {}},
)
