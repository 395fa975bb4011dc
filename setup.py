"""Builds the extension. Everything declarative is in pyproject.toml."""

import os
import platform
import sys
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

# Fusing a * b + c is the only liberty taken with floating point.
FLAGS = ["-O3", "-std=c11", "-ffp-contract=fast", "-fno-math-errno", "-fvisibility=hidden"]

# The same names as in csrc/dispatch.c.
X86_VARIANTS = {
    "baseline": [],
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx512f", "-mavx512dq", "-mfma"],
}


def variants() -> dict[str, list[str]]:
    """The instruction sets to compile the kernels for, with their flags."""
    machine = platform.machine().lower()
    if machine in ("x86_64", "amd64") and sys.maxsize > 2**32:
        return X86_VARIANTS
    return {"neon": []} if machine in ("aarch64", "arm64") else {"baseline": []}


class BuildKernels(build_ext):
    """Compiles csrc/kernels.c once per instruction set and links every copy in."""

    def build_extension(self, ext: Extension) -> None:
        ext.extra_objects = []
        for name, flags in variants().items():
            ext.extra_objects += self.compiler.compile(
                ["csrc/kernels.c"],
                output_dir=os.path.join(self.build_temp, name),
                macros=[("MVP_VARIANT", name)],
                extra_postargs=FLAGS + flags,
            )
        openmp = self.openmp_flags()
        ext.extra_compile_args = FLAGS + openmp
        ext.extra_link_args = [*openmp, "-lm"]
        super().build_extension(ext)

    def openmp_flags(self) -> list[str]:
        flags = ["-fopenmp"]
        with tempfile.TemporaryDirectory() as folder:
            probe = Path(folder, "probe.c")
            probe.write_text(
                "#include <omp.h>\nint threads(void) { return omp_get_max_threads(); }\n"
            )
            try:
                objects = self.compiler.compile([str(probe)], folder, extra_postargs=flags)
                self.compiler.link_shared_object(objects, "probe.so", folder, extra_postargs=flags)
            except (CompileError, LinkError):
                self.warn("this compiler has no OpenMP; bigmvp will run on one thread")
                return []
        return flags


core = Extension(
    "bigmvp._core",
    ["bigmvp/_core.pyx", "csrc/dispatch.c", "csrc/rules.c"],
    include_dirs=["csrc"],
    depends=sorted(path.as_posix() for path in Path("csrc").glob("*.[ch]")),
)
setup(ext_modules=cythonize([core], build_dir="build"), cmdclass={"build_ext": BuildKernels})
