#!/usr/bin/env bash
# Checks that the library compiles for the other platforms of a release, or else for the targets that are given.
# PACKAGE=ternion-server checks the whole program. A target whose standard library cannot be installed is skipped.
set -euo pipefail

(($#)) || set -- aarch64-unknown-linux-gnu aarch64-apple-darwin x86_64-pc-windows-msvc
package=${PACKAGE:-ternion}

# A check links nothing, so the C of dependencies need not be compiled. This takes the place of each target's C compiler
# and archiver, and leaves an empty archive where one is expected. Its path is fixed, since a new one reruns their builds.
mkdir -p "${CARGO_TARGET_DIR:-target}"
no_c=$(cd "${CARGO_TARGET_DIR:-target}" && pwd)/no-c
cat >"$no_c" <<'SCRIPT'
#!/bin/sh
for argument; do
  case $argument in *.a) : >"${argument#-out:}" ;; esac
done
SCRIPT
chmod +x "$no_c"

for target; do
  if [[ ! -d $(rustc --print sysroot)/lib/rustlib/$target ]] && ! cause=$(RUST_BACKTRACE=0 rustup target add "$target" 2>&1); then
    echo "$target: SKIPPED, since its standard library cannot be installed: $cause"
    continue
  fi
  env "CC_${target//-/_}=$no_c" "AR_${target//-/_}=$no_c" cargo check -p "$package" --locked --target "$target"
  echo "$target: $package compiles"
done
