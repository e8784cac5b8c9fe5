#!/usr/bin/env bash
# Build a wheel, install it into a clean environment outside the checkout, and run the main job.
# Usage: tools/check_wheel.sh PYTHON, where PYTHON has the `build` package.
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"$1" -m build --outdir "$work/dist" . >"$work/build.log" 2>&1 || { cat "$work/build.log"; exit 1; }
"$1" -m venv "$work/venv"
cd "$work"
unset PYTHONPATH
venv/bin/python -m pip install --quiet --no-compile dist/*.whl

venv/bin/cssnmf --version
venv/bin/cssnmf simulate scene.tif
venv/bin/cssnmf unmix scene.tif -o result
venv/bin/cssnmf evaluate result --truth scene.truth.mat
venv/bin/python - <<'PYTHON'
import json
from pathlib import Path

import cssnmf_cli

assert Path(cssnmf_cli.__file__).with_name("py.typed").is_file()
assert json.loads(Path("result/evaluation.json").read_text())["sad_degrees"] < 1
assert cssnmf_cli.load_result("result").rank == 4
assert all(Path("result", name).stat().st_size for name in ("report.html", "evaluation.html"))
PYTHON
echo "The wheel works."
