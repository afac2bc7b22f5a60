#!/usr/bin/env bash
# Builds and tests as other platforms would, on x86-64 Debian. It installs the packages it lacks.
#
#   tools/check_platforms.sh [clang] [narrow] [arm] [windows] [-- PYTEST_ARGUMENTS...]
#
#   clang    clang and libc++, as on a Mac. The C++ tests, also on an emulated processor without
#            AVX, and the Python tests.
#   narrow   No extended precision and no compiler extensions, as with MSVC. Both sets of tests.
#   arm      The C++ tests for 64-bit Arm, under qemu-user.
#   windows  The C++ tests from MinGW, under wine. The Python tests too, if $WINDOWS_PYTHON is the
#            folder of a python.exe that has the dependencies of the test extra.
#
# $PYTHON must have the package's test extra installed. Builds are kept in $BUILDS, if that is set.
set -euo pipefail
cd "$(dirname "$0")/.."
python="${PYTHON:-.venv/bin/python}"

declare -A packages=(
  [clang]="clang libc++-dev libc++abi-dev qemu-user"
  [narrow]="g++"
  [arm]="g++-aarch64-linux-gnu qemu-user"
  [windows]="g++-mingw-w64-x86-64-posix wine wine64"
)
platforms=()
while (($#)) && [[ $1 != -- ]]; do
  [[ -v packages[$1] ]] || { echo "usage: $0 [${!packages[*]}] [-- PYTEST_ARGUMENTS]" >&2; exit 2; }
  platforms+=("$1") && shift
done
((${#platforms[@]})) || platforms=(clang narrow arm windows)
pytest_arguments=("${@:2}")
((${#pytest_arguments[@]})) || pytest_arguments=(-n auto)

needed=doctest-dev
for platform in "${platforms[@]}"; do needed+=" ${packages[$platform]}"; done
if ! dpkg --status $needed &> /dev/null; then
  apt-get update --quiet && apt-get install --quiet --yes --no-install-recommends $needed
fi

scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
builds="$(realpath --canonicalize-missing "${BUILDS:-$scratch}")"
tools="$builds/tools/bin"
unset PYTHONPATH
export OPENBLAS_NUM_THREADS=1 WINEPREFIX="$builds/wine" WINEDEBUG=-all
# Wine's own C library lacks functions that numpy calls, so the one beside python.exe comes first.
export WINEDLLOVERRIDES="ucrtbase=n,b;winedbg.exe=d"
"$python" -m venv "$builds/tools"
"$tools/pip" install --quiet --no-deps cmake ninja "pybind11>=3.0" "pythran~=0.19.0"
pybind11_DIR="$("$tools/python" -m pybind11 --cmakedir)" && export pybind11_DIR
# A cross-compiler must see doctest, and none of the host's other headers.
mkdir -p "$builds/headers" && cp -ru /usr/include/doctest "$builds/headers"

build() {
  "$tools/cmake" -S . -B "$out" -G Ninja -DCMAKE_MAKE_PROGRAM="$tools/ninja" \
    -DCMAKE_BUILD_TYPE=Release -DBIGJUMP_WERROR=ON -DBIGJUMP_TESTS=ON \
    -DDOCTEST_DIRECTORY="$builds/headers" -DPython_EXECUTABLE="$tools/python" "$@" > /dev/null
  "$tools/cmake" --build "$out" -- --quiet -k 0
}

# The arguments are the command that starts Python.
python_tests() {
  rm -rf "$out/site" && mkdir "$out/site" && cp -r python/bigjump "$out/site"
  rm -f "$out"/site/bigjump/_core.*so && "$tools/cmake" --install "$out" --prefix "$out/site"
  # An editable install would take the place of this build.
  PYTHONPATH="$out/site" "$@" -c "import bigjump, os
assert bigjump.__file__.startswith(os.path.abspath('$out')), bigjump.__file__"
  PYTHONPATH="$out/site" "$@" -m pytest --quiet -p no:cacheprovider "${pytest_arguments[@]}"
}

check_clang() {
  build -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_CXX_FLAGS="-stdlib=libc++ -Wpedantic"
  "$out/core_tests"
  qemu-x86_64 -cpu Nehalem "$out/core_tests"
  # glibc ends a thread with GCC's unwinder, which crashes if libc++ has brought LLVM's.
  python_tests env LD_PRELOAD=libgcc_s.so.1 "$python"
}

check_narrow() {
  build -DCMAKE_CXX_COMPILER=g++ -DBIGJUMP_NARROW=ON -DCMAKE_CXX_FLAGS=-DBIGJUMP_STANDARD_CXX
  "$out/core_tests"
  python_tests "$python"
}

check_arm() {
  build -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 -DBIGJUMP_MODULE=OFF \
    -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ -DCMAKE_CXX_FLAGS=-Wno-psabi \
    -DCMAKE_EXE_LINKER_FLAGS=-static
  qemu-aarch64 "$out/core_tests"
}

check_windows() {
  local module=(-DBIGJUMP_MODULE=OFF)
  if [[ -v WINDOWS_PYTHON ]]; then
    module=(-DBIGJUMP_MODULE=ON
      -DPython_INCLUDE_DIR="$WINDOWS_PYTHON/include"
      -DPython_LIBRARY="$(ls "$WINDOWS_PYTHON"/libs/python3??.lib)"
      -DPYBIND11_USE_CROSSCOMPILING=ON -DPYTHON_MODULE_EXT_SUFFIX=.pyd)
  fi
  build -DCMAKE_SYSTEM_NAME=Windows -DCMAKE_CXX_COMPILER=x86_64-w64-mingw32-g++-posix "${module[@]}"
  wine "$out/core_tests.exe"
  if [[ -v WINDOWS_PYTHON ]]; then
    # Wine loses the empty messages that wake a process pool, and takes no file as a stream.
    local skipped=(tests/sampling/test_executor.py
      "tests/api/test_process.py::test_an_executor_that_cancels_its_tasks[ProcessPoolExecutor]")
    : | PYTEST_ADDOPTS="${skipped[*]/#/--deselect }" \
      python_tests wine "$WINDOWS_PYTHON/python.exe" 2>&1 | cat
  fi
}

for platform in "${platforms[@]}"; do
  echo "== $platform"
  out="$builds/$platform"
  "check_$platform"
done
echo "== Passed: ${platforms[*]}"
