#!/usr/bin/env bash
# Runs the tests of threads, forks, signals and exits on each of these interpreters.
#
#   tools/check_pythons.sh python3.10 python3.13
#
# Only the bindings depend on the version of Python, so all share one build of the rest.
set -euo pipefail
cd "$(dirname "$0")/.."
(($#)) || { echo "usage: $0 PYTHON..." >&2; exit 2; }
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
unset PYTHONPATH
export PIP_COMPILE=false OPENBLAS_NUM_THREADS=1

"$1" -m venv "$scratch/tools"
"$scratch/tools/bin/pip" install --quiet cmake ninja
# The headers stay in one place, or the kernels would be compiled again.
"$scratch/tools/bin/pip" install --quiet --no-deps --target "$scratch/headers" \
  "pybind11>=3.0" "pythran~=0.19.0"

for python in "$@"; do
  rm -rf "$scratch"/{venv,site,CMakeCache.txt,_core*.so}
  "$python" -m venv "$scratch/venv"
  "$scratch/venv/bin/pip" install --quiet numpy scipy tqdm pytest
  (
    export PATH="$scratch/tools/bin:$PATH" PYTHONPATH="$scratch/headers"
    cmake -S . -B "$scratch" -G Ninja -DCMAKE_BUILD_TYPE=Release -DBIGJUMP_WERROR=ON \
      -DPython_EXECUTABLE="$scratch/venv/bin/python" \
      -Dpybind11_DIR="$scratch/headers/pybind11/share/cmake/pybind11" > /dev/null
    cmake --build "$scratch" --target _core -- --quiet
  )
  mkdir "$scratch/site" && cp -r python/bigjump "$scratch/site"
  rm -f "$scratch"/site/bigjump/_core*.so && cp "$scratch"/_core*.so "$scratch/site/bigjump"
  "$scratch/venv/bin/python" -c "import sys, scipy; print(sys.version, 'scipy', scipy.__version__)"
  PYTHONPATH="$scratch/site" "$scratch/venv/bin/python" -m pytest --quiet --noconftest \
    -o addopts= -p no:cacheprovider tests/api/test_process.py
done
