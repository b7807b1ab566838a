#!/usr/bin/env bash
# Lints and type-checks the workbench, and drives it in headless Chromium.
set -euo pipefail

if [ -z "${CHROMIUM:-}" ] && ! command -v chromium >/dev/null; then
  apt-get update -qq && apt-get install -qq -y --no-install-recommends chromium fonts-dejavu-core
fi
npm install --prefix tests/workbench --silent --no-audit --no-fund --no-package-lock --ignore-scripts

tools=tests/workbench/node_modules/.bin
$tools/biome ci --error-on-warnings
$tools/tsc --project tests/workbench
node --test tests/workbench/workbench.test.js
