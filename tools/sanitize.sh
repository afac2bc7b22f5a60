#!/usr/bin/env bash
# Runs tests on a core built with GCC's sanitizers, and fails on any report.
#
#   tools/sanitize.sh address|thread PYTEST_ARGUMENTS...
#
# "address" includes undefined behaviour. $PYTHON must have the package's test extra installed.
# $SOURCE is what pip builds: the checkout, or else an sdist.
set -euo pipefail
cd "$(dirname "$0")/.."
python="${PYTHON:-.venv/bin/python}"
case "${1:-}" in
  address) checks=address,undefined,float-cast-overflow runtime=asan ;;
  thread) checks=thread runtime=tsan ;;
  *) echo "usage: $0 address|thread PYTEST_ARGUMENTS..." >&2; exit 2 ;;
esac
shift
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT

# Only the kernels that this processor runs are worth instrumenting.
kernels="$("$python" -c "from bigjump import _core; print(_core.instruction_set())")"
# This build type neither optimises further nor strips the names that reports need.
"$python" -m pip install --quiet --no-deps --target "$scratch/site" \
  -Ccmake.build-type=Debug -Cinstall.strip=false -Ccmake.define.BIGJUMP_SANITIZE="$checks" \
  -Ccmake.define.BIGJUMP_SANITIZE_KERNELS="$kernels" "${SOURCE:-.}"
nm --dynamic "$scratch"/site/bigjump/_core*.so | grep "__${runtime}_init" > /dev/null

# Python itself is not instrumented, so the runtime must be loaded first. It never frees all that
# it holds, so leaks are not looked for. GCC 12's runtimes need a fixed layout of addresses.
options="log_path=$scratch/report:allocator_may_return_null=1"
status=0
setarch --addr-no-randomize env PYTHONPATH="$scratch/site" \
  LD_PRELOAD="$(c++ -print-file-name="lib$runtime.so") $(c++ -print-file-name=libstdc++.so)" \
  ASAN_OPTIONS="$options:detect_leaks=0" UBSAN_OPTIONS="$options:halt_on_error=1" \
  TSAN_OPTIONS="$options" OPENBLAS_NUM_THREADS=1 \
  "$python" -m pytest --quiet --capture=sys -p no:cacheprovider "$@" || status=$?
if compgen -G "$scratch/report.*" > /dev/null; then
  cat "$scratch"/report.* >&2
  exit 1
fi
exit "$status"
