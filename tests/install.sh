#!/usr/bin/env bash
# Installs the last commit from its git URL into a clean environment, which builds the wheel, and
# runs it from elsewhere with an install that cannot be written to.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'chmod -R u+w "$work"; rm -rf "$work"' EXIT

"$1" -m venv "$work/env"
"$work/env/bin/pip" install --quiet --no-compile --constraint "$root/requirements.lock" "git+file://$root"
package=$(echo "$work"/env/lib/*/site-packages/trackkit)
# Root ignores permissions, so a file also stands where each cache folder would go.
find "$package" -type d -exec touch {}/__pycache__ \;
chmod -R a-w "$package"

mkdir "$work/elsewhere" && cd "$work/elsewhere"
export PATH="$work/env/bin:$PATH" XDG_CACHE_HOME="$work/cache"
# The run that compiles must give the same numbers as one that loads what it compiled.
exact="import trackkit
print([e.box for e in trackkit.track('$root/sample_data/face.mp4', (207, 118, 66, 84), end=20)])"
python -c "$exact" >compiling.txt
python -c "$exact" | cmp - compiling.txt
trackkit track "$root/sample_data/face.mp4" --config face_illum --end 20
trackkit report .
trackkit train-nssa "$root/sample_data/mocap/walk" >/dev/null
trackkit compress "$root/sample_data/walk.csv" -o walk.tkz
test -s face.tracks.csv -a -s report.html -a -s model.npz -a -s walk.tkz
test -n "$(find "$work/cache" -name '*.nbi')"
