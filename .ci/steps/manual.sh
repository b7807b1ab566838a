#!/usr/bin/env bash
# Runs the shell examples of the manual's pages on loading, HTTP and operations, in order, in an empty folder.
set -euo pipefail
command -v curl >/dev/null || { apt-get update -qq && apt-get install -qq -y curl; }

root=$PWD
PATH=$root/target/debug:$PATH
cd "$(mktemp -d)"
ln -s "$root/docs" docs

ternion serve docs/examples/languages.ttl --bind 127.0.0.1:0 2>log &
trap 'kill $!; rm -r "$PWD"' EXIT
for _ in $(seq 300); do
  address=$(grep -os '127.0.0.1:[0-9]*' log) && break
  sleep 0.1
done

for page in loading http operations; do
  sed -n '/^```sh$/,/^```$/{/^```/!p}' "docs/$page.md" | sed "s/127.0.0.1:9080/${address:?}/" >examples.sh
  test -s examples.sh
  no_proxy=127.0.0.1 bash -e examples.sh >output 2>&1 || { cat output; exit 1; }
  echo "docs/$page.md: $(wc -l <examples.sh) examples ran"
done
