#!/usr/bin/env bash
# Builds the wheel of the last commit, and installs it with no lock in three ways: the oldest
# libraries that pyproject.toml allows on the oldest Python, and the newest on the newer ones.
# Each install runs the main commands from another folder, and cannot be written to.
#
#   tests/install.sh UV [VERSION:RESOLUTION]...
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
uv=$(realpath "$(command -v "$1")")
shift
[ $# -gt 0 ] || set -- 3.11:lowest-direct 3.12:highest 3.13:highest
samples=$root/sample_data
work=$(mktemp -d)
trap 'chmod -R u+w "$work"; rm -rf "$work"' EXIT

find_python() {
  local candidate
  for candidate in "python$1" "${PYENV_ROOT:-$HOME/.pyenv}/versions/$1".*/bin/python; do
    "$candidate" -c 'import sys; print(sys.executable)' 2>/dev/null && return
  done
  "$uv" python find --no-project "$1" 2>/dev/null
}

check() {
  local python=$1 resolution=$2 home=$3
  "$uv" venv --quiet --python "$python" "$home/env"
  # Named as a file of requirements too, so that the wheel's dependencies count as direct ones.
  "$uv" pip install --quiet --python "$home/env" --resolution "$resolution" --link-mode copy \
    --requirement "$work/source/pyproject.toml" "$work"/wheel/*.whl
  "$uv" pip freeze --quiet --python "$home/env" | grep -E '^(av|numpy|numba|opencv.*)==' | xargs
  local package
  package=$(echo "$home"/env/lib/*/site-packages/trackkit)
  # Root ignores permissions, so a file also stands where each cache folder would go.
  find "$package" -type d -exec touch {}/__pycache__ \;
  chmod -R a-w "$package"

  mkdir "$home/elsewhere" && cd "$home/elsewhere"
  export PATH="$home/env/bin:$PATH" XDG_CACHE_HOME="$home/cache"
  # A call that a library has deprecated fails here, before a later release removes it.
  local strict='import warnings
warnings.filterwarnings("error", category=DeprecationWarning, module="trackkit")
warnings.filterwarnings("error", category=FutureWarning, module="trackkit")'
  run() { python -c "$strict
from trackkit.cli import main; main()" "$@" --quiet; }

  if python -c 'import pyarrow' 2>/dev/null; then return 1; fi

  # The run that compiles must give the same numbers as one that loads what it compiled.
  local exact="import trackkit
for config, box in [('default', (207, 118, 66, 84)), ('face_illum', None)]:
    print([e.box for e in trackkit.track('$samples/face.mp4', box, config=config, end=20)])"
  python -c "$exact" >compiling.txt
  python -c "$exact" | cmp - compiling.txt
  test -n "$(find "$home/cache" -name '*.nbi')"

  trackkit track "$samples/face.mp4" --config face_illum.yaml --quiet
  trackkit eval face.tracks.csv "$samples/face.truth.txt" --json |
    python -c 'import json, sys; assert json.load(sys.stdin)["precision"] > 0.9'
  python -c "import numpy, tifffile
tifffile.imwrite('stack.tif', numpy.random.default_rng(0).integers(0, 4096, (5, 64, 64), 'u2'))"
  run track stack.tif "$samples/ball" "$samples/face.mp4" --box 9,9,30,30 --end 5 -o other
  test "$(cat other/*.tracks.csv | wc -l)" = 18
  if run track "$samples/face.mp4" --config deep --click 240,160 2>deep.txt; then return 1; fi
  grep -q "pip install '.\[deep\]'" deep.txt
  run report .
  run bearings "$samples/road/road.wav" --array "$samples/road/array.json" -o bearings.csv
  run train-nssa "$samples/mocap/walk" >/dev/null
  run compress "$samples/walk.csv" -o walk.tkz
  run decompress walk.tkz -o walk.csv
  run convert walk.csv -o walk.h5
  run convert walk.h5 -o walk.trc
  python -c "$strict
import pathlib, trackkit
from trackkit.review.loading import find_runs
from trackkit.review.server import Review, make_app
review = Review(find_runs('.', pathlib.Path()))
assert make_app(review).test_client().get(f'/runs/0/state?token={review.token}').json['current']
pathlib.Path('large.csv').write_text('a_x,a_y\\n' + '1.5,2.5\\n' * 200_000)
assert trackkit.read_shapes('large.csv').points.sum() == 800_000"
  run plan-pipeline --proposal 4 --weight 8 --chain 1 --particles 100 >/dev/null  # It uses cvxpy.
  for file in report.html bearings.csv model.npz walk.csv; do test -s "$file"; done
}

git clone --quiet "$root" "$work/source"
"$uv" build --quiet --wheel --out-dir "$work/wheel" "$work/source"
missing=()
for case in "$@"; do
  if python=$(find_python "${case%:*}"); then
    echo "Python ${case%:*} with the ${case#*:} libraries:"
    (check "$python" "${case#*:}" "$work/${case/:/-}")
  else
    missing+=("${case%:*}")
  fi
done
if [ ${#missing[@]} -gt 0 ]; then
  echo "NOT TESTED: Python ${missing[*]} was not found. Install it with pyenv or uv." >&2
  exit 1
fi
