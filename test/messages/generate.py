"""Build message packages that have no wheel into the running venv of ROS wheels.

    python test/messages/generate.py FOLDER...

Each FOLDER is named after its package and holds `msg/*.msg`. It takes a C++ compiler, CMake and
the Python headers.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy

VENV = Path(sys.prefix)

CMAKE_LISTS = """\
cmake_minimum_required(VERSION 3.20)
project({name})
foreach(package ament_cmake rosidl_default_generators {dependencies})
  find_package(${{package}} REQUIRED)
endforeach()
file(GLOB messages RELATIVE ${{CMAKE_SOURCE_DIR}} msg/*.msg)
rosidl_generate_interfaces({name} ${{messages}} DEPENDENCIES {dependencies})
ament_package()
"""

MANIFEST = """\
<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>Generated for the tests of se23_filter.</description>
  <maintainer email="nobody@example.com">nobody</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
"""


def point_wheels_at_this_python():
    """The wheels' CMake files name the include folders of the machine that built them."""
    here = {
        r"/opt/python/[^;\"]*/numpy/_?core/include": numpy.get_include(),
        r"/opt/python/[^;\"]*/include/python3\.\d+": sysconfig.get_path("include"),
    }
    for path in VENV.glob("share/*/cmake/*.cmake"):
        text = original = path.read_text()
        for pattern, folder in here.items():
            text = re.sub(pattern, folder, text)
        if text != original:
            path.write_text(text)


def dependencies(package):
    definitions = "\n".join(path.read_text() for path in package.glob("msg/*.msg"))
    return sorted(set(re.findall(r"^(\w+)/", definitions, re.MULTILINE)) - {package.name})


def cmake(*arguments):
    environment = {**os.environ, "AMENT_PREFIX_PATH": str(VENV), "CMAKE_PREFIX_PATH": str(VENV)}
    done = subprocess.run(
        ["cmake", *map(str, arguments)], env=environment, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stdout + done.stderr)


def generate(package):
    names = {"name": package.name, "dependencies": " ".join(dependencies(package))}
    with tempfile.TemporaryDirectory() as scratch:
        source, build = Path(scratch, "source"), Path(scratch, "build")
        shutil.copytree(package, source)
        (source / "CMakeLists.txt").write_text(CMAKE_LISTS.format(**names))
        (source / "package.xml").write_text(MANIFEST.format(**names))
        settings = [f"-DCMAKE_INSTALL_PREFIX={VENV}", f"-DPython3_EXECUTABLE={sys.executable}"]
        cmake("-S", source, "-B", build, "-DBUILD_TESTING=OFF", *settings)
        cmake("--build", build, "--target", "install", "--parallel", os.cpu_count() or 1)


def main():
    headers = Path(sysconfig.get_path("include"), "Python.h")
    if not (shutil.which("c++") and shutil.which("cmake") and headers.exists()):
        sys.exit("Generating messages needs: sudo apt install g++ cmake python3-dev")
    point_wheels_at_this_python()
    for folder in sys.argv[1:]:
        package = Path(folder).resolve()
        print(f"Generating {package.name}", flush=True)
        generate(package)


if __name__ == "__main__":
    main()
