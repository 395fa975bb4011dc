"""Builds the extension. Everything declarative is in pyproject.toml."""

import os
import platform
import shutil
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError, PlatformError

# Fusing a * b + c is the only liberty taken with floating point.
FLAGS = ["-O3", "-std=c11", "-ffp-contract=fast", "-fno-math-errno", "-fvisibility=hidden"]
FLAGS += ["-Icsrc"]

# The same names as in csrc/dispatch.c.
X86_VARIANTS = {
    "baseline": [],
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx512f", "-mavx512dq", "-mfma"],
}

# One wheel serves Python 3.11 and later. Free-threaded builds have no such ABI.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")

if sys.platform == "darwin":  # a universal build would give x86 flags to the arm64 half
    os.environ.setdefault("ARCHFLAGS", f"-arch {platform.machine()}")


class BuildKernels(build_ext):
    """Compiles csrc/kernels.c once per instruction set and links every copy in."""

    def build_extension(self, ext: Extension) -> None:
        units = [("dispatch", "dispatch.c", []), ("rules", "math/rules.c", [])]
        for name, flags in self.variants().items():
            units.append((name, "kernels.c", [f"-DMVP_VARIANT={name}", *flags]))
        Path(self.build_temp).mkdir(parents=True, exist_ok=True)
        with ThreadPoolExecutor() as pool:
            ext.extra_objects = list(pool.map(lambda unit: self.compile_c(*unit), units))
        ext.extra_compile_args, ext.extra_link_args = self.openmp_flags()
        if not self.is_msvc:
            ext.libraries = ["m"]
        super().build_extension(ext)

    @property
    def is_msvc(self) -> bool:
        return self.compiler.compiler_type == "msvc"

    def variants(self) -> dict[str, list[str]]:
        """With their flags. The compiler is asked, as it may build for another machine."""
        if self.defines("MVP_LANES"):
            return {"baseline": []}
        if self.defines("__x86_64__") or self.defines("_M_X64"):
            return X86_VARIANTS
        if self.defines("__aarch64__") or self.defines("_M_ARM64"):
            return {"neon": []}
        return {"baseline": []}

    def compile_c(self, name: str, file: str, flags: list[str]) -> str:
        source, place = f"csrc/{file}", os.path.join(self.build_temp, name)
        if not self.is_msvc:
            return self.compiler.compile([source], place, extra_postargs=FLAGS + flags)[0]
        # MSVC has no vector extensions, but it links what Clang compiles.
        if not (clang := shutil.which("clang")):
            raise PlatformError("On Windows bigmvp needs Clang 16 or later. Put it on the PATH.")
        self.spawn([clang, "-fms-runtime-lib=dll", *FLAGS, *flags, "-c", source, f"-o{place}.obj"])
        return f"{place}.obj"

    def openmp_flags(self) -> tuple[list[str], list[str]]:
        """For the compiler and for the linker."""
        ways = [(["-fopenmp"], ["-fopenmp"])]
        if self.is_msvc:
            ways = [(["/openmp"], [])]
        elif sys.platform == "darwin":  # Apple's Clang, with Homebrew's libomp
            ways += [
                (["-Xpreprocessor", "-fopenmp", f"-I{home}/include"], [f"-L{home}/lib", "-lomp"])
                for home in ("/opt/homebrew/opt/libomp", "/usr/local/opt/libomp")
            ]
        code = "#include <omp.h>\nint probe(void) { return _OPENMP + omp_get_max_threads(); }"
        for way in ways:
            if self.builds(code, *way):
                return way
        self.warn("this compiler has no OpenMP; bigmvp will run on one thread")
        return [], []

    def defines(self, macro: str) -> bool:
        """It looks in the object file, since a probe that fails would print an error."""
        code = f'#ifdef {macro}\nchar probe[] = "it is defined";\n#endif\nint other;'
        with tempfile.TemporaryDirectory() as folder:
            flags = ["/GL-"] if self.is_msvc else ["-fno-lto"]
            return b"it is defined" in Path(self.probe(code, folder, flags)).read_bytes()

    def builds(self, code: str, compiling: list[str], linking: list[str]) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            try:
                objects = [self.probe(code, folder, compiling)]
                self.compiler.link_shared_object(
                    objects, "probe.so", folder, extra_postargs=linking
                )
            except (CompileError, LinkError):
                return False
        return True

    def probe(self, code: str, folder: str, flags: list[str]) -> str:
        (source := Path(folder, "probe.c")).write_text(f"{code}\n")
        return self.compiler.compile([str(source)], folder, extra_postargs=flags)[0]


core = Extension(
    "bigmvp._native.core",
    ["bigmvp/_native/core.pyx"],
    include_dirs=["csrc"],
    depends=sorted(path.as_posix() for path in Path("csrc").rglob("*.[ch]")),
    define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
    py_limited_api=STABLE_ABI,
)
setup(
    ext_modules=cythonize([core], build_dir="build"),
    cmdclass={"build_ext": BuildKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)
