"""Makes a wheel that was built in the active conda environment self-contained: bundle.py WHEEL FOLDER.

auditwheel copies the libraries in. MPI is left to PyPI's mpich, so that mpi4py and mpiexec share it.
"""

import email
import email.policy
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from importlib.metadata import distribution
from pathlib import Path

import lief

PREFIX = Path(os.environ["CONDA_PREFIX"])
MPI = "libmpi.so.12"
PRIVATE_GCC = "libgcc_hwy.so.1"
PLATFORM = f"manylinux_2_28_{os.uname().machine}"
REQUIREMENTS = ["mpich>=4.3,<6", "nanobind-backend>=1,<2"]
# The conda packages whose code is compiled into the binaries, where no file's name tells of it.
COMPILED_IN = ["cli11", "eigen", "fast_float", "libstdcxx", "libgcc", "nlohmann_json"]
TERMS = "GPL-3.0-or-later"
PREFACE = """\
parakutta's own code is under the BSD 3-clause licence, in LICENSE. This wheel also holds the libraries below. Parts of
SuiteSparse are under the GPL, version 2 or later, and others of these libraries under the Apache licence 2.0, which
only version 3 of the GPL admits. So the wheel as a whole may be passed on under the GPL, version 3 or later.

Each library's licence is in the folder of its name. They are conda-forge's builds, changed only in the names and paths
by which they find each other. The package of each version and build names its source, and holds its recipe and patches.

"""


@dataclass(frozen=True)
class Package:
    name: str
    origin: str
    terms: str
    files: list[str]
    licences: list[Path]


def call(*words: object) -> str:
    return subprocess.run([str(word) for word in words], check=True, stdout=subprocess.PIPE, text=True).stdout


def free_highway_from_libgcc() -> None:
    """Highway takes one conversion from a libgcc_s that old systems lack, so it gets a copy under another name."""
    highway = (PREFIX / "lib/libhwy.so").resolve()
    binary = lief.ELF.parse(str(highway))
    assert binary
    for needed in {"libgcc_s.so.1", PRIVATE_GCC} & set(binary.libraries):
        binary.remove_version_requirement(needed)
        binary.remove_library(needed)
    binary.add_library(PRIVATE_GCC)
    highway.unlink()  # It is a link into conda's cache.
    binary.write(str(highway))
    call(
        "patchelf", "--set-soname", PRIVATE_GCC, "--output", PREFIX / "lib" / PRIVATE_GCC, PREFIX / "lib/libgcc_s.so.1"
    )


def conda_packages() -> list[Package]:
    packages = []
    for path in sorted(PREFIX.glob("conda-meta/*.json")):
        record = json.loads(path.read_text())
        licences = [file for file in Path(record["extracted_package_dir"]).glob("info/licenses/**/*") if file.is_file()]
        licences += [PREFIX / file for file in record["files"] if file.startswith("share/licenses/")]
        origin = f"{record['version']}, build {record['build']}"
        packages.append(Package(record["name"], origin, record.get("license", ""), record["files"], licences))
    return packages


def bundled_packages(root: Path) -> list[Package]:
    packages = conda_packages()
    owners = {
        Path(file).name: package for package in packages for file in package.files if Path(file).parent == Path("lib")
    }
    owners[PRIVATE_GCC] = owners["libgcc_s.so.1"]
    libraries = [*root.glob("parakutta.libs/*"), *root.glob("parakutta/lib*")]
    names = {owners[re.sub(r"-[0-9a-f]{8}(?=\.)", "", library.name)].name for library in libraries}
    nanobind = distribution("nanobind")
    texts = [Path(str(file.locate())) for file in nanobind.files or [] if file.name == "LICENSE"]
    return [package for package in packages if package.name in names or package.name in COMPILED_IN] + [
        Package("nanobind", f"{nanobind.version}, from PyPI", "BSD-3-Clause", [], texts)
    ]


def add_licences(root: Path, folder: Path) -> None:
    table = PREFACE
    for package in bundled_packages(root):
        if not package.licences:
            sys.exit(f"{package.name} is bundled, but its package has no text of a licence")
        table += f"{package.name} {package.origin}: {package.terms}\n"
        (folder / package.name).mkdir()
        texts = {file.read_bytes(): file.name for file in package.licences}
        for number, (text, name) in enumerate(texts.items(), 1):
            (folder / package.name / (name if len(texts) == 1 else f"{number}-{name}")).write_bytes(text)
    (folder / "BUNDLED.txt").write_text(table)
    shutil.copy("/usr/share/common-licenses/GPL-3", folder / "GPL-3.txt")


def amend_metadata(info: Path) -> None:
    head, description = (info / "METADATA").read_text().split("\n\n", 1)
    fields = email.message_from_string(head, policy=email.policy.default.clone(max_line_length=None))
    for name in ("License", "License-Expression", "License-File"):
        del fields[name]
    fields.replace_header("Metadata-Version", "2.4")
    fields["License-Expression"] = TERMS
    for file in sorted(path for path in (info / "licenses").rglob("*") if path.is_file()):
        fields["License-File"] = str(file.relative_to(info / "licenses"))
    for requirement in REQUIREMENTS:
        fields["Requires-Dist"] = requirement
    (info / "METADATA").write_text(fields.as_string() + description)


def main(wheel: Path, destination: Path) -> None:
    os.environ["LD_LIBRARY_PATH"] = str(PREFIX / "lib")
    free_highway_from_libgcc()
    with tempfile.TemporaryDirectory() as scratch:
        call("auditwheel", "repair", "--plat", PLATFORM, "--only-plat", "--exclude", MPI, "--wheel-dir", scratch, wheel)
        call("wheel", "unpack", "--dest", scratch, *Path(scratch).glob("*.whl"))
        (root,) = (path for path in Path(scratch).iterdir() if path.is_dir())
        for binary in [*root.glob("parakutta/_core*.so"), root / "parakutta/parakutta"]:
            # From lib/python3.x/site-packages/parakutta to lib. As an RPATH, it also serves the bundled libraries.
            call("patchelf", "--force-rpath", "--set-rpath", "$ORIGIN/../parakutta.libs:$ORIGIN/../../..", binary)
        (info,) = root.glob("*.dist-info")
        add_licences(root, info / "licenses")
        amend_metadata(info)
        for old in destination.glob("parakutta-*.whl"):
            old.unlink()
        print(call("wheel", "pack", "--dest-dir", destination, root), end="")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
