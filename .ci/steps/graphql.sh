#!/usr/bin/env bash
# Runs graphql-js and the audits of graphql-http against the server.
set -euo pipefail
clients=tests/graphql-clients

(
  cd "$clients"
  npm install --silent --no-audit --no-fund --ignore-scripts --no-package-lock
  npx prettier --check clients.test.js
  npx tsc --noEmit --allowJs --checkJs --strict --skipLibCheck --module nodenext --target es2022 clients.test.js
)
node --test "$clients/clients.test.js"
